"""Playlists as packagers really write them."""

import pytest

from cellcache.topology.media.folder import read_folder
from support.media import files_of, playlist, write

PIECES = {"a.ts": bytes(1000), "b.ts": bytes(1000), "big.ts": bytes(3000), "s.ts": bytes(500)}
STREAMS = {"lo.m3u8": playlist("a.ts"), "hi.m3u8": playlist("big.ts"), "s.m3u8": playlist("s.ts")}


def read(tmp_path, files):
    write(tmp_path / "t", files)
    catalogue = read_folder(tmp_path, 1_000_000)
    return catalogue.contents["t"], catalogue.warnings


def master(*lines):
    return "\n".join(["#EXTM3U", *lines]).replace("STREAM ", "#EXT-X-STREAM-INF:BANDWIDTH=1,")


def kbps(title):
    return [round(rung.bitrate_mbps * 1000, 3) for rung in title.ladder]


def packets(stream_id):
    return (b"G\x41\x00\x10\0\0\1" + bytes([stream_id])).ljust(188, b"\xff") * 4


def test_a_picture_listed_again_with_other_sound_or_another_codec_is_one_rung(tmp_path):
    text = master(
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="aac",URI="s.m3u8"',
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="ac3",URI="hi.m3u8"',
        'STREAM CODECS="avc1.4,mp4a.40.2",AUDIO="aac"\nlo.m3u8',
        'STREAM CODECS="avc1.4,ac-3",AUDIO="ac3"\nlo.m3u8',
        'STREAM CODECS="hvc1.1,mp4a.40.2",AUDIO="aac"\nhi.m3u8',
    )
    assert kbps(read(tmp_path, PIECES | STREAMS | {"master.m3u8": text})[0]) == [6]


def test_sound_inside_the_picture_is_not_joined_by_another_language(tmp_path):
    text = master(
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="g",NAME="pt",URI="s.m3u8"',
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="g",NAME="en",DEFAULT=YES',
        'STREAM AUDIO="g"\nlo.m3u8',
    )
    title, _ = read(tmp_path, PIECES | STREAMS | {"master.m3u8": text})
    assert kbps(title) == [4] and "s.ts" in {file.name for file in title.files}


def test_a_variant_without_codecs_is_judged_by_its_bytes(tmp_path):
    text = master("STREAM PROGRAM-ID=1\nlo.m3u8", "STREAM PROGRAM-ID=1\ns.m3u8")
    files = STREAMS | {"master.m3u8": text, "a.ts": packets(0xC0) + packets(0xE0), "s.ts": packets(0xC0)}
    title, _ = read(tmp_path, files)
    assert [files_of(title, rung.pieces[0].segments) for rung in title.ladder] == [["a.ts"]]


def test_gaps_and_pieces_of_no_length_keep_the_titles_time(tmp_path):
    text = playlist("a.ts", "#EXT-X-GAP\nabsent.ts", "b.ts", end=False) + "#EXTINF:0,\ns.ts\n#EXT-X-ENDLIST"
    title, _ = read(tmp_path, PIECES | {"master.m3u8": text})
    pieces = [(piece.duration_s, files_of(title, piece.segments)) for piece in title.ladder[0].pieces]
    assert (pieces, kbps(title)) == ([(4, ["a.ts"]), (2, ["b.ts", "s.ts"])], [5])


def test_variables_inline_keys_and_flaws_in_unused_tags_are_read(tmp_path):
    key = '#EXT-X-KEY:METHOD=AES-128,URI="data:text/plain;base64,AAAA"\n'
    inner = playlist(key + "{$name}.ts", duration_s=2.0).replace("\n", '\n#EXT-X-DEFINE:IMPORT="name"\n', 1)
    text = master('#EXT-X-DEFINE:NAME="name",VALUE="big"', "#EXT-X-STREAM-INF:RESOLUTION=1x1\nv.m3u8")
    title, warnings = read(tmp_path, {"play.m3u8": text, "v.m3u8": inner, "big.ts": bytes(3000)})
    assert kbps(title) == [12]
    assert len(warnings) == 1 and "play.m3u8, line 4" in warnings[0] and "BANDWIDTH" in warnings[0]


def test_a_key_is_fetched_with_the_first_piece_that_needs_it(tmp_path):
    keyed = [f'#EXT-X-KEY:METHOD=AES-128,URI="{key}"\n{name}.ts' for key, name in ("1a", "2b", "2s")]
    title, _ = read(tmp_path, PIECES | {"master.m3u8": playlist(*keyed), "1": bytes(16), "2": bytes(16)})
    (rung,) = title.ladder
    assert files_of(title, rung.opening) == ["master.m3u8", "1"]
    assert [files_of(title, piece.segments) for piece in rung.pieces] == [["a.ts"], ["b.ts", "2"], ["s.ts"]]


def test_what_no_playlist_names_is_left_out_unless_it_is_a_small_side_file(tmp_path):
    text = playlist("b.ts").replace("\n", "\n#EXT-X-MEDIA-SEQUENCE:3\n", 1)
    title, warnings = read(
        tmp_path, {"master.m3u8": text, "b.ts": b"1", "film.mp4": b"22", "poster.jpg": b"3"}
    )
    assert {file.name for file in title.files} == {"master.m3u8", "b.ts", "poster.jpg"}
    assert "line 2" in warnings[0] and "-hls_playlist_type vod" in warnings[0] and "film.mp4" in warnings[1]


def test_subtitles_are_no_start_and_a_music_list_is_no_title(tmp_path):
    write(tmp_path, {"songs/all.m3u8": "#EXTM3U\n#EXTINF:8,a\na.mp3\n", "songs/a.mp3": b"1"})
    files = {"i.m3u8": playlist("a.ts"), "a.ts": b"1", "i_vtt.m3u8": playlist("a.vtt"), "a.vtt": "WEBVTT\n"}
    title, _ = read(tmp_path, files)
    assert {file.name: file.source for file in title.files}["master.m3u8"] == "t/i.m3u8"
    assert list(read_folder(tmp_path, 100).contents) == ["songs/a.mp3", "songs/all.m3u8", "t"]


def test_three_hours_at_six_bitrates_are_an_ordinary_title(tmp_path):
    files = {"master.m3u8": master(*(f"STREAM PROGRAM-ID=1\n{rung}.m3u8" for rung in range(1, 7)))}
    for rung in range(1, 7):
        files[f"{rung}.m3u8"] = playlist(*[f"#EXT-X-BYTERANGE:{rung * 25}\n{rung}.ts"] * 5400)
        files[f"{rung}.ts"] = bytes(rung * 25 * 5400)
    title, _ = read(tmp_path, files)
    assert kbps(title) == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    assert len(title.segments) == 6 * 5400 + 7


def test_trick_play_a_second_camera_and_described_sound_are_not_played(tmp_path):
    described = 'CHARACTERISTICS="public.accessibility.describes-video"'
    text = master(
        f'#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="hi.m3u8",{described}',
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="s.m3u8"',
        '#EXT-X-MEDIA:TYPE=VIDEO,GROUP-ID="v",URI="lo.m3u8",DEFAULT=YES',
        '#EXT-X-MEDIA:TYPE=VIDEO,GROUP-ID="v",URI="side.m3u8"',
        'STREAM AUDIO="a",VIDEO="v"\nlo.m3u8',
        'STREAM AUDIO="a",VIDEO="v"\nside.m3u8',
        "STREAM PROGRAM-ID=1\nseek.m3u8",
    )
    others = {"side.m3u8": playlist("b.ts"), "seek.m3u8": playlist("b.ts") + "#EXT-X-I-FRAMES-ONLY\n"}
    title, _ = read(tmp_path, PIECES | STREAMS | others | {"master.m3u8": text})
    assert [files_of(title, rung.pieces[0].segments) for rung in title.ladder] == [["a.ts", "s.ts"]]


def test_a_piece_of_no_length_may_be_an_empty_file(tmp_path):
    text = playlist("a.ts", end=False) + "#EXTINF:0.000000,\nlast.ts\n#EXT-X-ENDLIST"
    assert kbps(read(tmp_path, PIECES | {"master.m3u8": text, "last.ts": b""})[0]) == [4]
