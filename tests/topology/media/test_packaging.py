"""`cellcache title` on films of every shape and pace. Whatever it writes must be read both ways."""

import json
import re
import shutil
import subprocess
from fractions import Fraction

import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.media.folder import read_folder
from cellcache.topology.media.packaging import make_title
from support.media import ffmpeg, write

QUICK = "-c:v libx264 -preset ultrafast"


def picture(seconds, size="64x36", rate=10):
    return f"-f lavfi -i color=red:s={size}:r={rate}:d={seconds}"


def sound(seconds):
    return f"-f lavfi -i sine=r=8000:d={seconds}"


def pictures_of(title):
    command = ["ffprobe", "-select_streams", "v", "-show_streams", "-of", "json", title / "manifest.mpd"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["streams"]


def pieces_s(library, manifest):
    """Of each rung, when the title has only that manifest."""
    alone = shutil.copytree(library, library.with_name(manifest))
    for other in {"master.m3u8", "manifest.mpd"} - {manifest}:
        for path in alone.glob(f"film/*.{other.partition('.')[2]}"):
            path.unlink()
    return [
        [piece.duration_s for piece in rung.pieces]
        for rung in read_folder(alone, 10**6).contents["film"].ladder
    ]


@pytest.mark.parametrize(
    ("size", "pixel", "sizes"),
    [
        pytest.param("1280x720", "1", [(426, 240), (640, 360)], id="720p"),
        pytest.param("1920x1080", "0", [(426, 240), (640, 360)], id="1080p, of unstated shape"),
        pytest.param("720x1280", "1", [(240, 426), (360, 640)], id="portrait"),
        pytest.param("720x576", "64/45", [(426, 240), (640, 360)], id="anamorphic"),
        pytest.param("1998x836", "1", [(574, 240), (860, 360)], id="cinema"),
    ],
)
def test_every_rung_has_the_films_shape(tmp_path, size, pixel, sizes):
    ffmpeg(picture(0.5, size), f"-vf setsar={pixel}", QUICK, "film.mp4", cwd=tmp_path)
    make_title(tmp_path / "film.mp4", title := tmp_path / "films" / "film", [0.3, 0.75], 2)
    shape = Fraction(size.replace("x", "/")) * (Fraction(pixel) or 1)
    rungs = pictures_of(title)
    assert [(rung["width"], rung["height"]) for rung in rungs] == sizes
    for rung in rungs:
        assert Fraction(rung["display_aspect_ratio"].replace(":", "/")) == pytest.approx(shape, rel=1e-4)
    catalogue = read_folder(title.parent, 10**6)
    assert (len(catalogue.contents["film"].ladder), catalogue.warnings) == (2, [])


@pytest.mark.parametrize(
    ("film", "name"),
    [
        pytest.param(f"{picture(2)} {sound(0.6)}", "film.mp4", id="sound that ends early"),
        pytest.param(f"{picture(0.6)} {sound(2)}", "film.mp4", id="a picture that ends early"),
        pytest.param(f"{picture(2)} -itsoffset 1.2 {sound(0.8)}", "film.mkv", id="sound that starts late"),
        pytest.param(picture(2, rate=1), "film.mp4", id="slides"),
        pytest.param(f"{picture(2, rate=0.5)} {sound(2)}", "film.mkv", id="one slide with sound"),
    ],
)
def test_every_track_lasts_as_long_as_the_film_in_even_pieces(tmp_path, film, name):
    ffmpeg(film, QUICK, "-c:a aac", name, cwd=tmp_path)
    make_title(tmp_path / name, (library := tmp_path / "films") / "film", [0.1], 0.5)
    assert read_folder(library, 10**6).warnings == []
    for manifest in ("master.m3u8", "manifest.mpd"):
        (rung,) = pieces_s(library, manifest)
        assert rung[:4] == pytest.approx([0.5] * 4, abs=0.01) and sum(rung) == pytest.approx(2, abs=0.31)
    if "sine" in film:
        assert len(list(library.glob("film/chunk-stream1-*"))) >= 4


@pytest.mark.parametrize(("seconds", "rate"), [(1, 25), (1.04, 25), (1.13, "30000/1001")])
def test_no_track_ends_in_a_sliver_at_which_hls_js_would_freeze(tmp_path, seconds, rate):
    ffmpeg(picture(seconds, rate=rate), sound(seconds), QUICK, "film.mp4", cwd=tmp_path)
    make_title(tmp_path / "film.mp4", tmp_path / "film", [0.1], 1)
    for track in (0, 1):
        listed = re.findall("#EXTINF:(.*),", (tmp_path / f"film/media_{track}.m3u8").read_text())
        assert min(map(float, listed)) > 0.15


@pytest.mark.parametrize(
    ("encoders", "said"), [("libx264", "for the reason above; check"), ("", "lacks libx264")]
)
def test_libx264_is_blamed_only_if_it_is_missing(tmp_path, monkeypatch, encoders, said):
    ffmpeg(picture(0.5), QUICK, "film.mp4", cwd=tmp_path)
    script = f'#!/bin/sh\ncase "$*" in *-encoders) echo {encoders}; exit;; *" dash "*) exit 1;; esac\n'
    write(tmp_path, {"bin/ffmpeg": f'{script}exec {shutil.which("ffmpeg")} "$@"\n'})
    (tmp_path / "bin/ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    with pytest.raises(InputError, match=said):
        make_title(tmp_path / "film.mp4", tmp_path / "films" / "film", [0.1], 2)
    assert not list((tmp_path / "films").iterdir())
