"""Reading measured rates, dealing them out to users, and importing a drive log."""

from itertools import islice

import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.importers.assemble import Import, import_scenario
from cellcache.topology.scenario.loading import load_scenario, save_scenario
from cellcache.topology.world.world import World
from support.media import write

SABRE = '[\n{"duration_ms": 1000, "bandwidth_kbps": 1200},\n{"duration_ms": 2000, "bandwidth_kbps": 0},\n'
SABRE += '{"duration_ms": 1000, "bandwidth_kbps": 2400, "latency_ms": 20}]'
DRIVE = "Timestamp,Longitude,Latitude,DL_bitrate,UL_bitrate\n" + "".join(
    f"2020.01.16_12.10.0{second},-8.396{second},51.886,{kbps},7\n"
    for second, kbps in ((0, 1200), (1, 0), (1, 1), (3, 2400))
)


def rates(scenario, events, user="ue1"):
    cells = [event.cells[user] for event in islice(World(scenario).events(), events)]
    return [links[0].rate_mbps if links else None for links in cells]


def traced(path, **settings):
    return load_scenario("tiny", {"radio.trace": str(path), "radio.trace_start": "beginning"} | settings)


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(
            "".join(f"{ms}\n" for ms in (*range(10, 1001, 10), *range(3005, 4001, 5))), id="mahimahi"
        ),
        pytest.param(SABRE, id="sabre"),
        pytest.param("5.0\t99\n5.5\t2\n6.0\t0.4\n8.0\t0\n9.0\t2.4\n", id="pensieve"),
        pytest.param(DRIVE, id="g-nettrack"),
        "time_s,rate_mbps\n0,1.2\n1,0\n2,0\n3,2.4\n",
        "\ufeffMy walk\r\nDuration (ms);Throughput (kbit/s)\r\n1000;1200\r\n2000;0\r\n1000;2400\r\n",
    ],
)
def test_every_format_gives_the_same_rates_with_an_outage_and_loops(tmp_path, text):
    scenario = traced(write(tmp_path, {"trace": text}) / "trace")
    assert rates(scenario, 8) == pytest.approx([1.2, None, None, 2.4] * 2)


def test_an_event_has_the_scaled_mean_of_its_time(tmp_path):
    scenario = traced(write(tmp_path, {"t": SABRE}) / "t", **{"event_s": 2, "radio.trace_scale": 10})
    assert rates(scenario, 3) == pytest.approx([6, 12, 6])


def test_the_seed_deals_out_a_folders_traces_and_their_starts_also_once_it_is_saved(tmp_path):
    ramps = {
        f"t/{n}.csv": "duration_s,rate_mbps\n" + "".join(f"1,{n + s}\n" for s in range(99)) for n in (1, 101)
    }
    write(tmp_path, ramps | {"t/README.md": "Two ramps."})
    settings = {"radio.trace": str(tmp_path / "t"), "users.count": 20}

    def starts(scenario):
        return [links[0].rate_mbps for links in next(World(scenario).events()).cells.values()]

    first = starts(scenario := load_scenario("tiny", settings))
    assert sum(mbps > 100 for mbps in first) == 10 and len(set(first)) > 15
    assert starts(load_scenario("tiny", settings | {"seed": 2})) != first
    save_scenario(scenario, tmp_path / "saved.yaml")
    (tmp_path / "t").rename(tmp_path / "gone")
    assert starts(load_scenario(tmp_path / "saved.yaml")) == first


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("1\n5\n3\n", "line 3: '3' does not go on from 5"),
        (SABRE.replace(": 0", ": -5"), "line 3: a rate of -0.005"),
        (SABRE.replace('"bandwidth_kbps": 2400', '"kbps": 1'), "line 4: a period"),
        (SABRE[:-1], "line 4: .*JSON"),
        ("time_s,rate_mbps\n0,1\n1,fast\n", "line 3: 'fast' is not a number"),
        ("time_s,rate_mbps\n5,1\n4,1\n", "line 3: its time is before"),
        ("time,rate\n0,1\n1,2\n", "line 1: .*rate_mbps"),
        ("0 1\n", "line 1: it covers no time"),
    ],
)
def test_a_bad_trace_is_named_with_its_line(tmp_path, text, said):
    with pytest.raises(InputError, match=f"bad, {said}"):
        traced(write(tmp_path, {"bad": text}) / "bad")


def test_a_drive_log_gives_a_user_its_movement_and_its_rate_in_step(tmp_path):
    log = write(tmp_path, {"log.csv": DRIVE}) / "log.csv"
    import_scenario(Import(mobility=log), tmp_path / "drive.yaml")
    scenario = load_scenario(tmp_path / "drive.yaml")
    assert rates(scenario, 4) == pytest.approx([1.2, None, None, 2.4])
    start, *_, end = (event.positions[0] for event in islice(World(scenario).events(), 4))
    assert start[0] - end[0] == pytest.approx(20.6, abs=0.5)
    job = Import(mobility=log, base=str(tmp_path / "drive.yaml"), settings={"radio.trace": None})
    import_scenario(job, tmp_path / "plain.yaml")
    plain = load_scenario(tmp_path / "plain.yaml")
    assert plain.radio.trace is None and plain.network.links == scenario.network.links
