"""Making a title of a plain film with ffmpeg: one set of files, which HLS and DASH players both read."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from cellcache.topology.errors import InputError
from cellcache.topology.media.layout import MANIFEST, MASTER
from cellcache.topology.media.manifests.dash import Dash
from cellcache.topology.media.manifests.hls import Hls
from cellcache.topology.media.manifests.title_files import TitleFiles

_LINES = ((0.4, 240), (1.0, 360), (2.0, 540), (4.0, 720), (10.0, 1080), (float("inf"), 2160))
"""Up to each bitrate in Mbit/s, the pixels on the picture's shorter side."""
_SOUND_KBPS = 64
_FEWEST_FRAMES_S, _MOST_FRAMES_S = 10, 120
_SHORTEST_S = 0.5
_ROUNDING_S = 0.1  # Encoders fill up their last frame, so a track may be this much longer than was meant.
_SHORTEST_PIECE_S = 0.25
_SOUND_LEAD_S = 0.05  # Sound stops this much before the picture, or its last frame would start a piece.
_QUIET = ("-loglevel", "error", "-protocol_whitelist", "file")


class _Film(NamedTuple):
    source: str
    picture: int
    """The index of its picture among its tracks."""
    has_sound: bool
    frames_s: Fraction
    length_s: float


def make_title(film: Path, out: Path, bitrates_mbps: Sequence[float], piece_s: float) -> None:
    """`out` appears only when the title is whole."""
    if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
        raise InputError("making a title needs ffmpeg; install it with: sudo apt-get install ffmpeg")
    if not film.is_file():
        raise InputError(f"{film} is not a file; name a film, such as an .mp4")
    if os.path.lexists(out):
        raise InputError(f"{out} exists; remove it, or choose another folder with --out")
    command = _command(_examine(film), sorted(set(bitrates_mbps)), piece_s)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".title-", dir=out.parent) as hidden:
        (draft := Path(hidden, "title")).mkdir()
        failed = subprocess.run(command, cwd=draft, check=False).returncode
        if failed or not ((draft / MANIFEST).exists() and (draft / MASTER).exists()):
            if "libx264" not in _output(film, "ffmpeg", "-encoders"):
                raise InputError("this ffmpeg lacks libx264; install one that has it, as Debian's does")
            raise InputError(f"ffmpeg could not encode {film}, for the reason above; check that it plays")
        _read_back(film, draft)
        draft.rename(out)


def _output(film: Path, program: str, *words: str) -> str:
    command = [program, *_QUIET, *words]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", check=False
    )
    if done.returncode:
        raise InputError(f"ffmpeg cannot read {film} ({done.stderr.strip()[-200:]}); name a whole film")
    return done.stdout


def _examine(film: Path) -> _Film:
    source = f"file:{film.absolute()}"
    tracks = json.loads(_output(film, "ffprobe", "-show_streams", "-of", "json", source))["streams"]
    has_sound = any(track.get("codec_type") == "audio" for track in tracks)
    for track in tracks:
        is_cover_art = track.get("disposition", {}).get("attached_pic")
        if track.get("codec_type") == "video" and not is_cover_art:
            length_s = _length_s(film, source, track["index"])
            return _Film(source, track["index"], has_sound, _frames_s(track), length_s)
    raise InputError(f"{film} has no picture; name a film")


def _frames_s(picture: dict[str, Any]) -> Fraction:
    """A piece starts with a frame, so slides and other films with few frames have theirs repeated."""
    for key in ("r_frame_rate", "avg_frame_rate"):
        frames, seconds = map(int, picture.get(key, "0/0").split("/"))
        if seconds and 0 < frames / seconds <= _MOST_FRAMES_S:
            return max(Fraction(frames, seconds), Fraction(_FEWEST_FRAMES_S))
    return Fraction(30)


def _length_s(film: Path, source: str, picture: int) -> float:
    """Until both the picture and the sound have ended. Headers often do not say, so packets are listed."""
    tracks = ["-map", f"0:{picture}", "-map", "0:a:0?"]
    listing = _output(film, "ffmpeg", "-i", source, *tracks, "-c", "copy", "-f", "framecrc", "-")
    ticks_s = [float(Fraction(tick)) for tick in re.findall(r"(?m)^#tb \d: (\S+)", listing)]
    ends_s = [0.0, 0.0]
    for packet in re.finditer(r"(?m)^(\d), +(-?\d+), +(-?\d+), +(\d+),", listing):
        track, decoded, shown, duration = map(int, packet.groups())
        ends_s[track] = max(ends_s[track], (max(decoded, shown) + duration) * ticks_s[track])
    picture_s, sound_s = ends_s
    return max(_SHORTEST_S, sound_s if sound_s > picture_s + _ROUNDING_S else picture_s)


def _picture_filters(film: _Film, mbps: float) -> str:
    """ffmpeg wants all rungs to have exactly one shape. Even sizes only come near it, as 426 by 240 does to
    16:9, so `scale` makes up the rest in the pixels' own shape. It does so only once `setsar` has given one.
    """
    lines = next(lines for most_mbps, lines in _LINES if mbps <= most_mbps)
    shrink = f"min(1,{lines}/min(iw*sar,ih))"
    scale = f"setsar=sar:max=1000,scale='2*round(iw*sar*{shrink}/2)':'2*round(ih*{shrink}/2)'"
    hold_last_frame = "tpad=stop=-1:stop_mode=clone"
    return f"{scale},fps={film.frames_s}:start_time=0:eof_action=pass,{hold_last_frame}"


def _without_sliver(length_s: float, piece_s: float) -> float:
    """hls.js can freeze at a last piece that has only a frame or two."""
    last_s = length_s % piece_s
    return length_s - last_s + (max(last_s, _SHORTEST_PIECE_S) if last_s >= _ROUNDING_S else 0)


def _command(film: _Film, bitrates_mbps: Sequence[float], piece_s: float) -> list[str]:
    """Browsers all play 8-bit 4:2:0 H.264 of even sizes with stereo AAC, whatever the film had.

    The manifest gives all tracks one length, so the one that ends first is held or goes on in silence.
    """
    length_s = _without_sliver(film.length_s, piece_s)
    words = ["ffmpeg", "-nostdin", *_QUIET, "-stats", "-i", film.source, "-t", f"{length_s:.3f}"]
    for rung, mbps in enumerate(bitrates_mbps):
        kbps = round(mbps * 1000) - _SOUND_KBPS * film.has_sound
        words += ["-map", f"0:{film.picture}", f"-filter:v:{rung}", _picture_filters(film, mbps)]
        words += [word for key in ("b", "maxrate", "bufsize") for word in (f"-{key}:v:{rung}", f"{kbps}k")]
    if film.has_sound:
        filters = f"aresample=48000:async=1:first_pts=0,apad,atrim=end={length_s - _SOUND_LEAD_S:.3f}"
        words += ["-map", "0:a:0", "-filter:a", filters]
        words += ["-c:a", "aac", "-ac", "2", "-b:a", f"{_SOUND_KBPS}k"]
    words += ["-c:v", "libx264", "-preset", "veryfast", "-pix_fmt", "yuv420p"]
    words += ["-g", "100000", "-sc_threshold", "0"]  # Key frames come only where pieces start.
    words += ["-force_key_frames", f"expr:gte(t,{piece_s}*n_forced)", "-f", "dash", "-hls_playlist", "1"]
    words += ["-adaptation_sets", "id=0,streams=v" + " id=1,streams=a" * film.has_sound]
    # With a timeline, ffmpeg joins a piece that is a frame short to the next one.
    return [*words, "-use_timeline", "0", "-seg_duration", str(piece_s), MANIFEST]


def _read_back(film: Path, draft: Path) -> None:
    files = {path.name: (path, path.stat().st_size) for path in draft.iterdir()}
    try:
        Hls(TitleFiles(Path(), files)).streams(MASTER)
        Dash(TitleFiles(Path(), files)).streams(MANIFEST)
    except InputError as error:
        raise InputError(f"the title that ffmpeg made of {film} cannot be read: {error}") from None
