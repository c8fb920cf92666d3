"""Traces whose units, clocks or pauses are in doubt: how they are read, and what is said of them."""

import warnings
from itertools import islice

import numpy as np
import pytest

from cellcache.topology.errors import InputError, InputWarning
from cellcache.topology.scenario.loading import load_scenario, load_stored, save_scenario
from cellcache.topology.scenario.rate_traces import read_rate_traces
from cellcache.topology.world.world import World
from support.importing import Imported
from support.media import write

UNIX = 1_700_000_000
STEPS = "0 2000\n1000 2000\n1000 6000\n4000 6000\n"
"""As Oboe has them."""
PAUSED = {"00.00": 4, "00.01": 4, "00.02": 0, "30.00": 4, "30.01": 8}


def table(times, rates=(2, 4, 6), header="time,rate_mbps"):
    return "".join([f"{header}\n", *(f"{time},{rate}\n" for time, rate in zip(times, rates, strict=True))])


def loaded(path, **settings):
    """The scenario, and all its warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        scenario = load_scenario("tiny", {"radio.trace": str(path)} | settings)
    return scenario, [str(one.message) for one in said if one.category is InputWarning]


def measured(path):
    """The seconds and the mean of the one trace."""
    (trace,) = read_rate_traces(str(path))
    return pytest.approx((trace.durations_s.sum(), np.average(trace.rates_mbps, weights=trace.durations_s)))


PLAIN = {
    "Unix milliseconds": (table((UNIX + n) * 1000 for n in range(3)), 3, 4),
    "Unix nanoseconds": (table((UNIX + n) * 10**9 for n in range(3)), 3, 4),
    "bare Unix milliseconds": (f"{UNIX}000 9\n{UNIX}500 2\n{UNIX + 1}000 4\n", 1, 3),
    "a zone's name": (table(f"2023-07-01 09:00:0{n} CEST" for n in range(3)), 3, 4),
    "a web server's dates": (table(f"01/Jul/2023:09:00:0{n} +0200" for n in range(3)), 3, 4),
    "tabs and three decimals": ("1\t9.000\n2\t2.500\n3\t1.500\n", 2, 2),
    "tabs at the ends of lines": ("1\t9\t\n2\t2.5\t\n3\t1.5\t\n", 2, 2),
    "steps of two rows": ("time_ms rate_kbps\n" + STEPS, 4, 5),
    "a plan with a long step": (table((0, 1, 2, 99), (2, 2, 4, 2)), 100, 3.94),
}
DOUBTFUL = {
    "bare ms and kbit/s": (STEPS, 4, 5, "read as ms and kbit/s; state the units"),
    "slow ones": (STEPS.replace("2000", "20").replace("6000", "60"), 4, 0.05, "read as ms and kbit/s"),
    "bare and fast": ("0 900\n1 800\n2 1000\n", 2, 900, "about 900, are read as Mbit/s; state the units"),
    "long steps": (table((0, 500, 1000)), 1500, 4, "about 500, are read as seconds; state the units"),
    "a wrong heading": (
        table(((UNIX + n) * 1000 for n in range(3)), header="time_s,rate_mbps"),
        3,
        4,
        "Unix milli",
    ),
    "too fast": ("duration_s,rate_mbps\n172800,4000\n", 172_800, 4000, "no radio gives a mean of 4,000"),
    "too slow": (table(range(3), header="time_s,rate_bps"), 3, 4e-6, "no radio gives"),
    "a pause": (table((f"2023.07.01_09.{t}" for t in PAUSED), PAUSED.values()), 5, 4, "1,798 s .* left out"),
    "a pause with no clock": (table((0, 1, 2, 3, 99), (1, 1, 1, 0, 1)), 100, 0.04, "96 s .* holds"),
    "a clock set back": (
        table((UNIX + n for n in (0, 1, -3598, -3597, -3596)), range(5)),
        4,
        2,
        "back 3,599 s at line 4",
    ),
}


@pytest.mark.parametrize("name", PLAIN)
def test_what_can_mean_only_one_thing_is_read_without_a_word(tmp_path, name):
    text, *expected = PLAIN[name]
    _, said = loaded(path := write(tmp_path, {"t": text}) / "t")
    assert (tuple(expected), said) == (measured(path), [])


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_guess_or_an_unlikely_result_is_never_silent(tmp_path, name):
    text, *expected, said = DOUBTFUL[name]
    with pytest.warns(InputWarning, match=said):
        load_scenario("tiny", {"radio.trace": str(path := write(tmp_path, {"t": text}) / "t")})
    assert tuple(expected) == measured(path)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "time_s\trate_kbps\n0\t4.500\n1\t3.250\n",
            "line 2: '4.500' may have .*; take the mark out",
        ),
        (table(f"0{n}/02/2024 10:00:00" for n in (1, 2, 3)), "month first; write the year first"),
        (table(f"2024-02-3{n} 10:00:00" for n in (0, 1, 2)), r"line 2: .* is not a date.*\+01:00$"),
        (table((), ()), "line 1: it covers no time"),
        (table((0, 10, 30, 20, 40, 50), range(6)), "line 5: its time is before"),
    ],
)
def test_a_refusal_gives_a_cure_that_needs_no_flag(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        loaded(write(tmp_path, {"t": text}) / "t")


def test_a_folder_gets_one_warning_of_each_kind(tmp_path):
    _, (said,) = loaded(write(tmp_path, dict.fromkeys("abc", STEPS)))
    assert f"{tmp_path}/a (and 2 more like it): " in said


def test_mahimahis_uplink_is_passed_over_beside_its_downlink_and_doubted_alone(tmp_path):
    _, said = loaded(write(tmp_path, {"bus.down": "1\n2\n", "bus.up": "10\n20\n"}))
    assert ((0.002, 12), said) == (measured(tmp_path), [])
    assert "uplink" in loaded(tmp_path / "bus.up")[1][0]


def test_an_imported_pause_keeps_its_length_and_has_the_logs_mean(tmp_path):
    rows = "".join(f"2023.07.01_09.{time},10.0,50.0,{mbps * 1000}\n" for time, mbps in PAUSED.items())
    done = Imported(tmp_path, "mobility", "Timestamp,Longitude,Latitude,DL_bitrate\n" + rows)
    steps = [(float(seconds), float(mbps)) for *_, seconds, mbps in done.rows("radio")]
    assert steps == [(1, 4), (1, 4), (1, 0), (1797, 4), (1, 4), (1, 8)]
    assert "for 1,798 s no rate was measured" in done.account


def first_rates(scenario):
    return {
        links[0].rate_mbps for event in islice(World(scenario).events(), 2) for links in event.cells.values()
    }


@pytest.mark.filterwarnings("ignore:radio.trace")
def test_the_trace_of_a_user_who_does_not_exist_goes_to_nobody_and_its_scenario_still_opens(tmp_path):
    header = "user,duration_s,rate_mbps\nue900,1,7\n"
    write(tmp_path, {"both": header + ",1,3\n", "alone": header})
    scenario, (said,) = loaded(tmp_path / "both")
    assert first_rates(scenario) == {3} and "the rows of ue900 are not used" in said
    scenario, (said,) = loaded(tmp_path / "alone")
    save_scenario(scenario, tmp_path / "stored.yaml")
    assert first_rates(load_stored(tmp_path / "stored.yaml")) == first_rates(load_scenario("tiny"))
    assert "rates follow distance" in said
