"""DASH titles: what ffmpeg writes, the forms that other packagers write, and broken manifests."""

import json
import re
import subprocess

import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.media.folder import read_folder
from cellcache.topology.media.packaging import make_title
from support.manifests import NUMBERED, mpd, period, pieces, timeline
from support.media import ffmpeg, playlist, write

SOURCE = "-f lavfi -i testsrc2=65x37:r=10 -f lavfi -i sine -t 5"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    ffmpeg(SOURCE, "-s 64x36 -g 20 -sc_threshold 0 s.mp4", cwd=(folder := tmp_path_factory.mktemp("source")))
    return folder / "s.mp4"


@pytest.mark.parametrize(
    "form", ["", "-use_timeline 0", "-use_template 0", "-single_file 1", "-single_file 1 -global_sidx 1"]
)
def test_every_form_that_ffmpeg_writes_has_the_same_pieces(tmp_path, source, form):
    ffmpeg(f"-i {source} -c copy -f dash -seg_duration 2 {form} film.mpd", cwd=tmp_path / "t")
    if "sidx" in form:  # As Shaka Packager has it, with nothing but the file's own index.
        text = (tmp_path / "t/film.mpd").read_text()
        write(tmp_path, {"t/film.mpd": re.sub(r"(?s)<SegmentList.*?</SegmentList>", "<SegmentBase/>", text)})
    catalogue = read_folder(tmp_path, 10**6)
    title = catalogue.contents["t"]
    assert [piece.duration_s for piece in title.ladder[0].pieces] == pytest.approx([2, 2, 1], abs=0.05)
    played_bytes = title.ladder[0].bitrate_mbps * 5 * 125_000
    assert played_bytes == pytest.approx(source.stat().st_size, rel=0.05)
    assert (title.manifests, catalogue.warnings) == (["manifest.mpd"], [])


def test_a_webm_file_is_cut_at_its_cues(tmp_path, source):
    ffmpeg(f"-i {source} -an -c:v libvpx -g 20 -keyint_min 20 -f webm -dash 1 v.webm", cwd=tmp_path / "t")
    kind = "-f webm_dash_manifest"
    ffmpeg(
        f"{kind} -i v.webm -c copy -map 0 {kind} -adaptation_sets id=0,streams=0 m.mpd", cwd=tmp_path / "t"
    )
    (rung,) = read_folder(tmp_path, 10**6).contents["t"].ladder
    assert [piece.duration_s for piece in rung.pieces] == pytest.approx([2, 2, 1], abs=0.05)


def test_sound_joins_the_picture_and_trick_play_does_not(tmp_path):
    trick = '<EssentialProperty schemeIdUri="http://dashif.org/guidelines/trickmode"/>'
    others = "".join(
        f'<AdaptationSet contentType="{kind}">{mark}{NUMBERED}<Representation id="a"/></AdaptationSet>'
        for kind, mark in (("video", trick), ("audio", ""))
    )
    assert pieces(tmp_path, mpd(period(more=others))) == [(2, f"v/0{n}", f"a/0{n}") for n in range(3)]


def test_periods_follow_one_another_and_base_urls_and_open_repeats_are_understood(tmp_path):
    rule = "<BaseURL>a/</BaseURL>" + timeline('<S t="0" d="1" r="-1"/>', media="0$Time$")
    found = pieces(tmp_path, mpd(period(), period(rule, attributes='start="PT3S"')))
    assert found == [(2, "v/00"), (1, "v/01"), (1, "a/00"), (1, "a/01"), (1, "a/02")]


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        (mpd(period("<SegmentTemplate>")), 4, "not well-formed"),
        ("<html/>", 1, "no DASH manifest"),
        (mpd(period(), attributes='type="dynamic"'), 1, "live"),
        (mpd(period(), attributes='mediaPresentationDuration="6"'), 1, "not a duration"),
        (mpd(period(), attributes=""), 2, "how long"),
        (mpd(period(), attributes='mediaPresentationDuration="PT10S"'), 3, "'v/03', which is not a file"),
        (mpd(period(NUMBERED.replace('"2"', '"two"'))), 3, "duration='two'"),
        (mpd(period(NUMBERED.replace("Number%", "Count%"))), 3, "neither"),
        (mpd(period("<BaseURL>http://example.org/</BaseURL>" + NUMBERED)), 3, "away from the title"),
        (mpd(period('<BaseURL>v/00</BaseURL><SegmentBase indexRange="0-99"/>')), 3, "no sidx"),
        (mpd(period("<BaseURL>film.mpd</BaseURL>")), 4, "this manifest itself"),
        (mpd('<Period xmlns:x="http://www.w3.org/1999/xlink" x:href="film.mpd"/>'), 2, "xlink"),
        ('<!DOCTYPE a [\n<!ENTITY b "&b;&b;">]><MPD>&b;</MPD>', 2, "entities"),
        (mpd(period(timeline('\n<S d="1" r="99999999999"/>'))), 4, "over the limit"),
        (mpd(period(), attributes='mediaPresentationDuration="P99999D"'), 3, "over the limit"),
    ],
)
def test_a_broken_manifest_is_named_with_its_line(tmp_path, text, line, said):
    with pytest.raises(InputError, match=f"t/film.mpd, line {line}: .*{said}.*; "):
        pieces(tmp_path, text)


def test_a_film_is_served_the_one_way_that_works(tmp_path):
    write(tmp_path / "t", {"master.m3u8": playlist("a.ts"), "a.ts": b"1", "manifest.mpd": "<MPD>"})
    catalogue = read_folder(tmp_path, 100)
    assert catalogue.contents["t"].manifests == ["master.m3u8"]
    assert "manifest.mpd, line 1" in catalogue.warnings[0]


def test_a_plain_film_gets_a_hint_and_becomes_one_title_that_browsers_can_decode(tmp_path):
    ffmpeg(SOURCE, "-ac 6 -c:a ac3 -pix_fmt yuv444p film.mkv", cwd=tmp_path)
    assert f"cellcache title {tmp_path}/film.mkv" in read_folder(tmp_path, 10**6).warnings[0]
    make_title(tmp_path / "film.mkv", tmp_path / "film", [0.1, 0.2], 2)
    catalogue = read_folder(tmp_path, 10**6)
    title = catalogue.contents["film"]
    assert (title.manifests, catalogue.warnings) == (["master.m3u8", "manifest.mpd"], [])
    assert [len(rung.pieces) for rung in title.ladder] == [3, 3]
    for manifest in title.manifests:
        command = ["ffprobe", "-show_streams", "-of", "json", tmp_path / "film" / manifest]
        streams = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["streams"]
        found = {(one["codec_name"], one.get("pix_fmt") or one["channels"]) for one in streams}
        assert found == {("h264", "yuv420p"), ("aac", 2)}
    with pytest.raises(InputError, match="exists"):
        make_title(tmp_path / "film.mkv", tmp_path / "film", [0.1], 2)
