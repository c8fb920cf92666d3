"""However a run ends, it leaves nothing behind."""

import os
import signal
import socket

import psutil
import pytest

from cellcache.experiment.results.recorder import read_results
from support.emulation import Emulation, is_alive, until

# Alone, since the kernel gives the number of a namespace that has gone to the next one that is made.
pytestmark = [pytest.mark.network, pytest.mark.alone]


def namespaces_in_use():
    found = set()
    for pid in psutil.pids():
        try:
            found.add(os.readlink(f"/proc/{pid}/ns/net"))
        except OSError:
            continue
    return found


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT, None], ids=["kill", "ctrl-c", "normal"])
def test_nothing_is_left(tmp_path, ending):
    interfaces, outside = socket.if_nameindex(), namespaces_in_use()
    flags = [
        "--events",
        "1000" if ending else "7",
        "--set",
        "requests.duration_events=2",
        "--set",
        "requests.rate=3",
    ]
    with Emulation(tmp_path, "tiny", *flags, hold=False) as emulation:
        until(lambda: emulation.get("emulation")["event"] >= 3)
        processes = emulation.processes()
        assert sum(process.info["name"] == "ovs-vswitchd" for process in processes) == 7
        ours = {os.readlink(f"/proc/{p.pid}/ns/net") for p in processes if p.info["name"] == "sleep"}
        assert len(ours - outside) == 7 + 7 + 8 + 1
        if ending:
            os.killpg(emulation.process.pid, ending)
        assert emulation.process.wait(60) == {signal.SIGKILL: -9, signal.SIGINT: 1, None: 0}[ending]
        until(lambda: not ours & namespaces_in_use())
        until(lambda: not any(map(is_alive, processes)))

    assert socket.if_nameindex() == interfaces
    results = read_results(emulation.out)
    assert results.summary["interrupted"] == bool(ending)
    assert (emulation.out / "summary.json").exists() == (ending != signal.SIGKILL)
    assert results.tables["segments"] and results.tables["links"] and results.tables["flows"]
    if not ending:
        assert results.summary["requests"]["completed"] == results.summary["requests"]["total"] > 0
        assert results.summary["fidelity"]["misshaped_links"] == 0
