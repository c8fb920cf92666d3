"""Which pieces of a DASH title are played: the bounds of its periods, its indexes, and how its tracks end."""

import struct

import pytest

from cellcache.topology.errors import InputError
from support.manifests import FILES, NUMBERED, mpd, period, pieces, read, timeline
from support.media import ffmpeg, files_of

SOUND = f'<AdaptationSet mimeType="audio/mp4">{NUMBERED}<Representation id="a"/></AdaptationSet>'
WHOLE = [(2, "v/00"), (2, "v/01"), (2, "v/02")]
FRAGMENT = struct.pack(">I4s92x", 100, b"mdat")
PIECE = 100, 2


def sidx(*references, start_s=0):
    """A reference is the bytes and the seconds of a piece, or all the bytes of a further index."""
    body = struct.pack(">8xIII2xH", 1, start_s, 0, len(references))
    for one in references:
        body += struct.pack(">II4x", *((1 << 31 | len(one), 4) if isinstance(one, bytes) else one))
    return struct.pack(">I4s", 8 + len(body), b"sidx") + body


def single(attributes="", inner=""):
    return f"<BaseURL>f.mp4</BaseURL><SegmentBase {attributes}>{inner}</SegmentBase>"


def spans(title):
    found = [(piece.duration_s, title.segments[piece.segments[0]]) for piece in title.ladder[0].pieces]
    return [(seconds, one.start + one.size_bytes) for seconds, one in found]


def test_a_show_goes_on_after_an_advert_where_it_stopped(tmp_path):
    show = (index := sidx(PIECE, PIECE, PIECE, start_s=10)) + FRAGMENT * 3
    text = mpd(
        period(single('presentationTimeOffset="10"'), attributes='duration="PT2S"'),
        period(attributes='duration="PT1S"'),
        period(single('timescale="10" presentationTimeOffset="120"')),
    )
    title, _ = read(tmp_path, text, FILES | {"f.mp4": show})
    assert spans(title) == [(2, len(index) + 100), (1, 500), (2, len(index) + 200), (1, len(show))]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (timeline('<S d="1" r="2"/>', attributes='presentationTimeOffset="1"'), [(1, "v/01"), (1, "v/02")]),
        (timeline('<S d="1" r="8"/>'), [(1, "v/00"), (1, "v/01")]),
        (timeline('<S d="2" r="1"/>', attributes='presentationTimeOffset="1"'), [(1, "v/00"), (1, "v/02")]),
        (
            '<SegmentList duration="2"><SegmentURL media="v/00"/><SegmentURL media="v/01"/></SegmentList>',
            WHOLE[:1],
        ),
    ],
)
def test_only_what_lies_within_the_period_is_played(tmp_path, rule, expected):
    assert pieces(tmp_path, mpd(period(rule, attributes='duration="PT2S"'))) == expected


def test_a_timeline_that_is_on_another_clock_than_its_period_is_played_from_its_start(tmp_path):
    numbered = "v/0$Number$", 'startNumber="0" presentationTimeOffset="900"'
    assert pieces(tmp_path, mpd(period(timeline('<S t="5000" d="2" r="2"/>', *numbered)))) == WHOLE
    title, warnings = read(tmp_path, mpd(period(timeline('<S d="2" r="2"/>', *numbered))))
    assert len(title.ladder[0].pieces) == 3 and "presentationTimeOffset" in warnings[0]


def chain():
    return sidx(PIECE, rest := sidx(PIECE, PIECE) + FRAGMENT * 2) + FRAGMENT + rest


def tree():
    branches = sidx(PIECE, PIECE) + FRAGMENT * 2, sidx(PIECE) + FRAGMENT
    return sidx(*branches) + b"".join(branches)


@pytest.mark.parametrize(
    "data", [(sidx(PIECE) + FRAGMENT) * 3, chain(), tree()], ids=["one after another", "a chain", "a tree"]
)
def test_all_of_a_files_indexes_are_read(tmp_path, data):
    title, _ = read(tmp_path, mpd(period(single())), {"f.mp4": data})
    ends = [at + 100 for at in range(len(data)) if data.startswith(FRAGMENT, at)]
    assert spans(title) == [(2, end) for end in ends]


@pytest.mark.parametrize(
    "index",
    [sidx(PIECE, PIECE, PIECE), sidx(PIECE, rest := sidx(PIECE, PIECE)) + rest],
    ids=["flat", "a chain"],
)
def test_an_index_may_have_a_file_of_its_own(tmp_path, index):
    text = mpd(period(single(inner='<RepresentationIndex sourceURL="f.six"/>')))
    title, _ = read(tmp_path, text, {"f.mp4": FRAGMENT * 3, "f.six": index})
    assert spans(title) == [(2, 100), (2, 200), (2, 300)]
    assert "f.six" in files_of(title, title.ladder[0].opening)


def test_ffmpegs_fragments_of_picture_and_sound_are_pieces(tmp_path):
    film = "-f lavfi -i color=s=32x32:r=10 -f lavfi -i sine=r=8000 -t 2 -g 5 -bf 0"
    ffmpeg(film, "-movflags frag_keyframe+dash+delay_moov f.mp4", cwd=tmp_path / "t")
    found = pieces(tmp_path, mpd(period(single())), {})
    assert [seconds for seconds, *_ in found] == pytest.approx([0.5] * 4)


def test_a_damaged_branch_of_an_index_is_named(tmp_path):
    with pytest.raises(InputError, match="mp4': it has no sidx box at byte 44; package it again"):
        read(tmp_path, mpd(period(single())), {"f.mp4": sidx(FRAGMENT) + FRAGMENT})


@pytest.mark.parametrize("near", [True, False])
def test_a_header_may_be_named_beside_the_pieces(tmp_path, near):
    header = '<SegmentBase><Initialization sourceURL="head.mp4"/></SegmentBase>'
    text = mpd(period(NUMBERED + header * (not near))).replace(
        '"v"/>', f'"v">{header * near}</Representation>'
    )
    title, warnings = read(tmp_path, text, FILES | {"head.mp4": b"1"})
    (rung,) = title.ladder
    assert (files_of(title, rung.opening), len(rung.pieces), warnings) == (["film.mpd", "head.mp4"], 3, [])


@pytest.mark.parametrize(
    ("lost", "count", "said"),
    [
        (["a/02"], 3, "'a/02' is missing or empty, so the sound ends 2 s early"),
        (["a/01", "a/02"], 3, "'a/01' is missing or empty, so the sound ends 4 s early"),
        (["v/02"], 2, "'v/02' is missing or empty, so the picture ends 2 s early"),
    ],
)
def test_a_track_may_end_early_with_a_warning(tmp_path, lost, count, said):
    files = {name: data for name, data in FILES.items() if name not in lost}
    title, (warning,) = read(tmp_path, mpd(period(more=SOUND)), files)
    assert len(title.ladder[0].pieces) == count and said in warning


def test_a_sliver_past_the_periods_rounded_length_is_served_but_not_played(tmp_path):
    title, warnings = read(
        tmp_path, mpd(period(NUMBERED.replace('d$"', 'd$.m4s"'))), {f"v/0{n}.m4s": b"1" for n in range(4)}
    )
    assert (len(title.ladder[0].pieces), len(title.segments), warnings) == (3, 6, [])


def test_a_piece_that_is_missing_within_a_track_is_refused(tmp_path):
    with pytest.raises(InputError, match="'a/01', which is not a file"):
        read(tmp_path, mpd(period(more=SOUND)), {name: b"1" for name in FILES if name != "a/01"})


@pytest.mark.parametrize("attributes", ['duration="PT0S"', 'start="PT0S"'])
def test_a_period_may_last_no_time(tmp_path, attributes):
    assert pieces(tmp_path, mpd(f"<Period {attributes}/>", period(attributes='start="PT0S"'))) == WHOLE


def test_a_piece_may_last_no_time(tmp_path):
    text = mpd(period(timeline('<S d="2"/><S d="0"/><S d="2"/>', "v/0$Number$", 'startNumber="0"')))
    assert pieces(tmp_path, text) == [(2, "v/00"), (2, "v/02")]
