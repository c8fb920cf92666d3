"""What a folder becomes as a library, and what is said of one that cannot be served."""

import os
import pwd
import re
import unicodedata

import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.media.folder import read_folder
from cellcache.topology.scenario.loading import load_scenario
from support.media import blank_title, playlist, write

MASTER = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1{}\n{}\n"


def spans(media, segments):
    found = [media.segments[index] for index in segments]
    return [(media.files[one.file].name, one.start, one.size_bytes) for one in found]


def test_files_and_titles_are_contents_at_their_true_sizes(tmp_path):
    blank_title(tmp_path / "shows" / "My film", pieces=3)
    decomposed = unicodedata.normalize("NFD", "café.txt")
    write(tmp_path, {decomposed: b"x" * 250_000, "shows/notes": b"y", ".DS_Store": b"z"})
    contents = read_folder(tmp_path, 100_000).contents
    assert list(contents) == ["café.txt", "shows/My film", "shows/notes"]
    assert contents["café.txt"].segment_sizes() == [100_000, 100_000, 50_000]
    title = contents["shows/My film"]
    on_disk = [path for path in (tmp_path / "shows/My film").rglob("*") if path.is_file()]
    assert title.size_bytes == sum(path.stat().st_size for path in on_disk)
    assert [rung.bitrate_mbps for rung in title.ladder] == pytest.approx([0.4, 1, 2])
    assert spans(title, title.ladder[1].pieces[2].segments) == [
        ("r1/2.ts", 0, 100_000),
        ("r1/2.ts", 100_000, 100_000),
        ("r1/2.ts", 200_000, 50_000),
    ]


def test_only_links_that_stay_inside_are_followed(tmp_path):
    library = write(tmp_path / "library", {"a": b"1", "empty": b""})
    write(tmp_path, {"secret/key": b"2"})
    for name, target in {"b": "a", "out": "../secret/key", "door": "../secret", "loop": "."}.items():
        (library / name).symlink_to(target)
    os.mkfifo(library / "pipe")
    catalogue = read_folder(library, 100)
    assert {name: media.files[0].source for name, media in catalogue.contents.items()} == {"a": "a", "b": "a"}
    assert {reason.split()[0] for reason in catalogue.left_out} == {"out", "door", "loop", "pipe", "empty"}


def test_byte_ranges_headers_and_separate_sound_are_understood(tmp_path):
    picture = '#EXTM3U\n#EXT-X-MAP:URI="all%20of.mp4",BYTERANGE="10@0"\n'
    picture += "#EXTINF:4,\n#EXT-X-BYTERANGE:50@10\nall%20of.mp4\n"
    picture += "#EXTINF:4,\n#EXT-X-BYTERANGE:40\nall%20of.mp4\n#EXT-X-ENDLIST\n"
    master = MASTER.format(',AUDIO="s"', "v.m3u8")
    master += '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="s",NAME="en",URI="s.m3u8"\n'
    files = {"play.m3u8": master, "v.m3u8": picture.replace("\n", "\r\n"), "all of.mp4": bytes(100)}
    write(tmp_path / "t", files | {"s.m3u8": playlist(*"abc", duration_s=3)} | dict.fromkeys("abc", b"1"))
    title = read_folder(tmp_path, 1000).contents["t"]
    (rung,) = title.ladder
    assert ("all of.mp4", 0, 10) in spans(title, rung.opening)
    assert [spans(title, piece.segments) for piece in rung.pieces] == [
        [("all of.mp4", 10, 50), ("a", 0, 1), ("b", 0, 1)],
        [("all of.mp4", 60, 40), ("c", 0, 1)],
    ]
    assert {file.name: file.source for file in title.files}["master.m3u8"] == "t/play.m3u8"


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ("hello", 1, "does not start with #EXTM3U"),
        ("\ufeff" + playlist("a.ts"), 1, "byte-order mark"),
        (playlist("a.ts").encode("utf-16"), 1, "not UTF-8"),
        (playlist(), 3, "lists no piece"),
        (playlist("a.ts", end=False), 4, "no #EXT-X-ENDLIST"),
        (playlist("a.ts", "b.ts", "a.ts"), 6, "b.ts.*not a file within"),
        (playlist("../other"), 4, "not a file within"),
        (playlist("http://example.org/a.ts"), 4, "away from the title"),
        (playlist("/a.ts"), 4, "away from the title"),
        (playlist("v/b#1.ts"), 4, "the character #"),
        (playlist("v\\b#1.ts"), 4, r"the character \\"),
        (playlist("{$x}.ts"), 4, "'x' has no value"),
        (playlist('#EXT-X-KEY:METHOD=AES-128,URI="k"\na.ts'), 4, "'k', which is not a file"),
        (playlist("a.ts").replace("INF:2", "INF:two"), 3, "#EXTINF:two.*malformed"),
        (playlist("a.ts").replace("INF:2", "INF:0"), 4, "lacks a duration"),
        (playlist("#EXT-X-BYTERANGE:9@0\na.ts"), 5, "shorter than the manifest says"),
        (MASTER.format("", "master.m3u8"), 3, "this manifest itself"),
        pytest.param(playlist(*["a.ts"] * 200_001), 1, "over the limit of 200,000 pieces", id="huge"),
    ],
)
def test_a_broken_title_is_skipped_with_its_line_and_the_cause(tmp_path, text, line, said):
    write(tmp_path, {"t/master.m3u8": text, "t/a.ts": b"1", "t/v/b#1.ts": b"1", "other": b"2"})
    catalogue = read_folder(tmp_path, 100)
    assert list(catalogue.contents) == ["other"]
    assert re.search(f"t/master.m3u8, line {line}: .*{said}.*; ", *catalogue.skipped)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({}, "is not a folder"),
        ({"t/master.m3u8": playlist("a")}, "master.m3u8, line 4: it names 'a'"),
        ({".hidden": b"1"}, "has no file to serve"),
        ({"master.m3u8": playlist("a"), "a": b"1"}, "name the folder above it"),
        ({"t/a.m3u8": playlist("a"), "t/b.m3u8": playlist("a"), "t/a": b"1"}, "rename the one that you mean"),
    ],
)
def test_a_folder_that_is_no_library_is_refused_when_the_scenario_loads(tmp_path, files, said):
    with pytest.raises(InputError, match=said):
        load_scenario("video", {"library.folder": str(write(tmp_path / "library", files))})


@pytest.mark.parametrize(("homes", "meant"), [(["ann"], "ann"), (["ann", "root"], "ann"), (["root"], "root")])
def test_under_sudo_a_tilde_is_the_callers_home(tmp_path, monkeypatch, homes, meant):
    for home in homes:
        write(tmp_path / home / "films", {"film": b"bytes"})
    ann = pwd.struct_passwd(("ann", "x", 1000, 1000, "", str(tmp_path / "ann"), "/bin/sh"))
    monkeypatch.setattr(pwd, "getpwnam", {"ann": ann}.__getitem__)
    monkeypatch.setenv("SUDO_USER", "ann")
    monkeypatch.setenv("HOME", str(tmp_path / "root"))
    folder = load_scenario("video", {"library.folder": "~/films"}).library.folder
    assert str(folder) == str(tmp_path / meant / "films")
