"""Caching by pieces, on real packets."""

import subprocess

import pytest

from cellcache.experiment.api import simulate
from support.emulation import SLOWDOWN, Emulation, until
from support.media import MD5, film, nginx_of
from support.scenarios.titles import described_video
from support.virtual import emulate_virtually


def flooded_video():
    flood = {"event": 2, "duration_events": 10, "a": "sbs3", "b": "sbs4"}
    settings = {"events": 15, "requests.rate": 0.6, "requests.duration_events": 16, "requests.zipf": 1.5}
    return described_video(**settings, background={"flows": 0, "schedule": [flood]})


@pytest.mark.network
def test_the_controller_tells_a_flood_from_its_own_load(tmp_path):
    def tells_the_flood_from_its_own_load():
        loads = {(k["a"], k["b"]): k for k in emulation.get("state")["links"] if k["kind"] == "wired"}
        flooded, backhaul = (
            loads["sbs3", "sbs4"]["other_mbps"],
            [loads["origin", m] for m in ("mbs1", "mbs2")],
        )
        is_own = (
            max(k["own_mbps"][0] for k in backhaul) > 1 and max(k["other_mbps"][0] for k in backhaul) < 0.3
        )
        return flooded[0] > 3 and flooded[1] < 0.6 and is_own

    with Emulation(tmp_path, flooded_video().model_dump(mode="json"), "--policy", "adaptive") as emulation:
        until(tells_the_flood_from_its_own_load)


@pytest.mark.virtual
def test_video_goes_as_it_does_in_the_simulator(tmp_path):
    scenario = flooded_video()
    results = emulate_virtually(tmp_path, scenario.model_dump(mode="json"), "--policy", "adaptive")
    measured, simulated = results.summary, simulate(scenario, "adaptive").summary
    assert measured["requests"] == simulated["requests"] and not measured["requests"]["failed"]
    assert measured["qoe"]["score"] == pytest.approx(simulated["qoe"]["score"], abs=0.1)
    assert measured["backhaul_share"] == pytest.approx(simulated["backhaul_share"], abs=0.05)
    assert {row.source[:3] for row in results.tables["segments"]} == {"ori", "mbs", "sbs"}


@pytest.mark.network
def test_a_film_is_whole_through_handovers_congestion_a_lost_link_and_deaths_in_mid_piece(
    tmp_path, tmp_path_factory
):
    title = film(tmp_path_factory, tmp_path / "library" / "film")
    ffmpeg = ["ffmpeg", "-nostdin", "-loglevel", "error"]
    digest = subprocess.check_output([*ffmpeg, "-i", "master.m3u8", *MD5], cwd=title, text=True)
    (tmp_path / "walk.csv").write_text("event,user,x_m,y_m\n0,ue1,0,0\n4,ue1,0,0\n22,ue1,270,0\n")
    # The links are slow enough for some piece to be on its way at every moment.
    scenario = described_video(
        events=600,
        library={"folder": str(title.parent), "titles": None},
        **{"requests.rate": 0, "background.flows": 0, "network.backhaul.rate_mbps": 1.5},
    )
    walking = scenario.model_dump(mode="json")
    walking["users"] = {"count": 1, "mobility": "trace", "trace": str(tmp_path / "walk.csv")}
    seen = set()

    def next_piece():
        """Waits for one that has come from the origin, and gives its route."""
        had = len(seen)

        def latest():
            assert player.poll() is None
            pieces = [piece for request in emulation.get("state")["requests"] for piece in request["pieces"]]
            seen.update((piece["segment"], piece["route"][-2]) for piece in pieces)
            return (
                len(seen) > had + 2 and pieces and pieces[-1]["route"][0] == "origin" and pieces[-1]["route"]
            )

        return until(latest)

    with Emulation(tmp_path, walking, "--policy", "adaptive") as emulation:
        url = "http://cdn/content/film/master.m3u8"
        player = emulation.start_cli("exec", "ue1", "--", *ffmpeg, "-i", url, *MD5)
        nginx_of(emulation, next_piece()[1])[0].kill()
        emulation.cli("congest", *next_piece()[1:3])
        nginx_of(emulation, next_piece()[-2])[0].kill()
        emulation.cli("fail", *next_piece()[:2])
        next_piece()
        assert player.communicate(timeout=90 * SLOWDOWN)[0] == digest
    assert len({cell for _, cell in seen}) >= 3
