"""Every byte crosses a link, and is counted when it does."""

import pytest

from cellcache.emulation.agents.transfer.content import content_bytes
from support.emulation import SLOWDOWN, Emulation, until

pytestmark = pytest.mark.network

QUIET = {"background": {"flows": 0}, "users": {"count": 1, "mobility": "static", "positions": [[0, 0]]}}


def sent_bytes(emulation, host):
    """By its interface's counters, less each packet's Ethernet, IP and TCP headers."""
    lines = emulation.cli("exec", host, "--", "cat", "/proc/net/dev").stdout.splitlines()[2:]
    (counters,) = [line.split(":")[1].split() for line in lines if "eth" in line.split(":")[0]]
    return int(counters[8]) - 66 * int(counters[9])


def test_the_origins_bytes_are_those_of_its_interface_though_transfers_break(tmp_path):
    (trace := tmp_path / "outages.csv").write_text("duration_s,rate_mbps\n3,6\n1,0\n")
    scenario = QUIET | {
        "events": 2,
        "network": {
            "stations": [{"id": "cell", "x_m": 0, "y_m": 0}],
            "links": [{"a": "origin", "b": "cell", "rate_mbps": 20, "rtt_ms": 20}],
        },
        "radio": {"trace": str(trace), "trace_start": "beginning"},
        "library": {"titles": {"count": 1, "duration_s": 12, "piece_s": 4, "bitrates_mbps": [4]}},
        "viewers": {"player": "abr"},
        "requests": {
            "rate": 0,
            "duration_events": 12,
            "schedule": [{"event": 1, "user": "ue1", "content": "title1"}],
        },
    }
    with Emulation(tmp_path, scenario, "--policy", "origin-only") as emulation:
        until(lambda: emulation.get("emulation")["finished"], 60, every_s=0.5)
        on_the_wire = sent_bytes(emulation, "origin")
        results = emulation.finish()
    assert max(row.attempts for row in results.tables["segments"]) > 1
    assert results.summary["bytes"]["origin"] == pytest.approx(on_the_wire, rel=0.05)


def test_a_gateway_that_is_cut_off_gives_an_error_and_its_client_goes_on_through_its_other_cell(tmp_path):
    cells = [{"id": "left", "x_m": -30, "y_m": 0}, {"id": "right", "x_m": 30, "y_m": 0}]
    scenario = QUIET | {
        "events": 600,
        "network": {
            "stations": cells,
            "links": [{"a": "origin", "b": c["id"], "rate_mbps": 2} for c in cells],
        },
        "library": {"contents": [{"id": "c1", "size_mb": 4000}]},
        "scale": {"bytes_per_mb": 250},
        "requests": {"rate": 0},
    }
    file = tmp_path / "c1"
    curl = ["exec", "ue1", "--", "curl", "-sf", "-C", "-", "-o", str(file), "http://cdn/content/c1"]
    with Emulation(tmp_path, scenario, "--policy", "origin-only") as emulation:
        first = emulation.start_cli(*curl)
        (request,) = until(lambda: [r for r in emulation.get("state")["requests"] if r["progress"]], 60)
        emulation.get(f"emulation/links/origin/{request['gateway']}/failure", "PUT", {})
        first.communicate(timeout=60 * SLOWDOWN)
        assert first.returncode and 0 < file.stat().st_size < 1_000_000
        emulation.cli(*curl)
    assert file.read_bytes() == content_bytes("c1", range(1_000_000))
