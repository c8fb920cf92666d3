"""When a viewer's segments are due, and who leaves early."""

from itertools import islice

import pytest

from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.world.viewer import SteadyViewer, open_events
from cellcache.topology.world.workload import Arrival
from cellcache.topology.world.world import World


def due_times(phase, watched=1.0):
    playback, times = SteadyViewer(Arrival("r1", "ue1", "c1", phase, watched), 4, 100, 8), []
    while not playback.ending:
        times.append(playback.due_s())
        playback.received(times[-1])
    return times, playback.ending


def arrivals(**settings):
    events = World(load_scenario("paper", settings)).events()
    return [arrival for event in islice(events, 100) for arrival in event.arrivals]


def test_the_first_segment_is_due_at_once_and_the_rest_are_out_of_step():
    assert due_times(0.25) == ([100, 102.5, 104.5, 106.5], "completed")
    assert due_times(0.75) == ([100, 103.5, 105.5, 107.5], "completed")


def test_a_viewer_who_leaves_reads_what_was_due_by_then():
    assert due_times(0.25, watched=0.6) == ([100, 102.5, 104.5], "left")
    assert due_times(0.75, watched=0.6) == ([100, 103.5], "left")
    assert due_times(0.75, watched=0.0) == ([100], "left")
    assert [open_events(Arrival("r1", "ue1", "c1", 0, share), 8) for share in (0, 0.6, 1)] == [1, 5, 8]


def test_the_first_wait_counts_from_the_opening_however_late_the_agent_is():
    playback = SteadyViewer(Arrival("r1", "ue1", "c1", 0.5), 2, 100, 8)
    playback.ask(100.01)
    playback.routed(100.03)
    playback.routed(100.04)
    assert playback.received(100.05)[0] == playback.startup_ms == pytest.approx(50)
    playback.ask(107)
    assert playback.received(107.002)[0] == pytest.approx(2)
    assert (playback.startup_ms, playback.route_wait_ms) == pytest.approx((50, 30))


def test_leaving_changes_no_request_and_more_leaving_keeps_the_same_leavers():
    staying, some, half = (arrivals(**{"requests.leave_early": share}) for share in (0, 0.2, 0.5))
    assert [(a.user, a.content, a.phase) for a in staying] == [(a.user, a.content, a.phase) for a in half]
    assert {a.watched for a in staying} == {1}
    assert sum(a.watched < 1 for a in half) / len(half) == pytest.approx(0.5, abs=0.07)
    assert set() < {a for a in some if a.watched < 1} < set(half)
