"""Runs every command of the tutorial, as written except for sudo, the port and the last run's length."""

import os
import re
import shlex
import subprocess

import pytest

from cellcache.experiment.results.recorder import read_results
from support.emulation import CELLCACHE, SLOWDOWN, Emulation, until
from support.scenarios.tutorial import DETOUR, DIRECT, TUTORIAL

pytestmark = pytest.mark.network


def commands():
    for block in re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL):
        yield from [block] if "<<" in block else block.replace("\\\n", "").splitlines()


def rtts_ms(said):
    """Those that ping printed, in scenario time."""
    return [float(rtt) / SLOWDOWN for rtt in re.findall(r"time=([\d.]+) ms", said)]


def test_the_tutorial_does_what_it_says(tmp_path):
    steps, environment = commands(), {**os.environ, "no_proxy": "127.0.0.1"}
    prelude = f'set -o pipefail; sudo() {{ "$@"; }}; cellcache() {{ {shlex.join(CELLCACHE)} "$@"; }}\n'

    def run(command):
        done = subprocess.run(
            ["bash", "-c", prelude + command], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    def shows(route):
        command = next(steps)
        until(lambda: re.search(rf"r1 +film +{' > '.join(route)}\nfill +film +origin > mbs1", run(command)))

    def pings(route):
        command = next(steps)
        until(lambda: len(re.findall(rf"time=[\d.]+ ms  r1 film  {' > '.join(route)}\n", run(command))) == 3)

    run(next(steps))
    assert next(steps) == "sudo cellcache emulate lecture.yaml --hold --port 8080"
    with Emulation(tmp_path, tmp_path / "lecture.yaml") as emulation:
        environment["CELLCACHE_RUN"] = emulation.id
        shows(DIRECT)
        assert "actions=output" in run(next(steps))
        assert run(next(steps)).startswith("20000 bytes from http://cdn/")
        to_cache, to_origin = (min(rtts_ms(run(next(steps)))) for _ in range(2))
        assert to_cache < 0.9 * 19 <= to_origin  # Links keep their RTT to within 10%.
        assert "on demand    ue2 - sbs2 - mbs1 - origin\n" in run(next(steps))
        run(next(steps))
        _, to_cache, under_load = run(next(steps)).split("PING")
        assert min(rtts_ms(to_cache)) < 19 and max(rtts_ms(under_load)) > to_origin + 10
        assert "receiver" in (tmp_path / "iperf3.txt").read_text()
        pings(DIRECT)
        run(next(steps))
        assert max(rtts_ms(run(next(steps)))) > 10
        pings(DETOUR)
        metrics = run(next(steps).replace("http://127.0.0.1:8080", emulation.url))
        assert float(re.search(r'a="mbs1",b="sbs1"} (.*)', metrics)[1]) > 0.008
        run(next(steps))
        shows(DIRECT)
        assert "repaired" in run(next(steps))
        assert "relieved" in run(next(steps))
    assert read_results(emulation.out).summary["interrupted"]

    shorter = "--events 7 --set requests.duration_events=7 --set background.schedule.0.event=1"
    run(f"{next(steps)} {shorter} --slowdown {SLOWDOWN:g}")
    folder = tmp_path / "results" / "reroute"
    for policy, route in {"network-aware": "mbs1>sbs2>sbs1>ue1", "multi-hop": "mbs1>sbs1>ue1"}.items():
        samples = read_results(folder / "runs" / policy / "seed-1").tables["latencies"]
        assert [row.route for row in samples if row.event == 6] == [route]
    assert (folder / "report-figures" / "rtt-against-time.pdf").exists()
    assert list(steps) == []
