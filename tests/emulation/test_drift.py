"""The correction of link delays, against a machine whose overhead changes."""

import pytest

from cellcache.emulation.fidelity.drift import Drift


def errors_over_time(overheads_ms, links=20, busy=0, event_s=1.0):
    """A quiet link's error at each event. Estimates lag by a second, and `busy` links have a queue."""
    drift, errors, lag = Drift(0.5, 0.3, settling_s=1.5), [], round(1 / event_s)
    for event, overhead_ms in enumerate(overheads_ms):
        errors.append(overhead_ms - drift.wired_ms)
        seen_ms = errors[max(0, event - lag)]
        drift.follow(event * event_s, [seen_ms] * (links - busy) + [40.0] * busy)
    return drift, errors


@pytest.mark.parametrize("event_s", [1.0, 0.1])
@pytest.mark.parametrize("overhead_ms", [0.25, 0.95])
def test_links_return_to_their_rtt_without_overshooting(overhead_ms, event_s):
    drift, errors = errors_over_time([overhead_ms] * round(10 / event_s), busy=3, event_s=event_s)
    assert 0 <= errors[-1] <= 0.1
    assert errors == sorted(errors, reverse=overhead_ms > 0.5)
    assert drift.radio_ms == pytest.approx(0.6 * drift.wired_ms)
    assert {drift.least_ms, drift.most_ms} == {0.5, drift.wired_ms}


def test_an_overloaded_machine_is_not_hidden():
    assert errors_over_time([2.0] * 30)[1][-1] > 0.8


def test_a_few_links_are_not_trusted():
    assert errors_over_time([0.9] * 10, links=4)[0].wired_ms == 0.5
