"""The hindsight bound on backhaul: against a linear program, and under every policy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from cellcache.experiment.results.bound import Deliveries, least_origin_bytes


def deliveries(uses, sizes):
    """Each use is a segment, when it was asked for, and how long it took."""
    return Deliveries(
        np.array([segment for segment, _, _ in uses], np.int64),
        np.array([sizes[segment] for segment, _, _ in uses], np.int64),
        np.array([asked for _, asked, _ in uses], float),
        np.array([asked + took for _, asked, took in uses], float),
    )


def in_turn(order):
    return [(segment, 1 + time, 0.5) for time, segment in enumerate(order)]


@pytest.mark.parametrize(
    ("order", "capacity", "warm_since_s", "least"),
    [
        ([], 10, None, 0),
        ([0, 1, 0, 1], 0, None, 40),
        ([0, 1, 0, 1], 20, None, 20),
        ([0, 1, 2, 0, 1, 2], 20, None, 40),  # A loop, on which LRU misses every time.
        ([0, 1, 0], 4, None, 26),
        ([0, 1, 0, 1], 20, 0.5, 0),
        ([0, 1, 2], 10, 0.5, 20),
    ],
)
def test_cases_worked_by_hand(order, capacity, warm_since_s, least):
    assert least_origin_bytes(deliveries(in_turn(order), [10] * 3), capacity, warm_since_s) == least


def test_users_who_wait_together_share_a_pull_without_storage():
    uses = [(0, 0, 10), (0, 1, 1), (0, 5, 1), (0, 11, 1)]
    assert least_origin_bytes(deliveries(uses, [10]), 0) == 20


def by_linear_program(uses, sizes, capacity):
    stays, pulls = [], 0
    for segment, size in enumerate(sizes):
        held_until = None
        for _, asked, took in sorted(use for use in uses if use[0] == segment):
            if held_until is None or held_until < asked:
                pulls += size
                stays += [] if held_until is None else [(held_until, asked, size)]
            held_until = max(held_until or 0, asked + took)
    if not stays:
        return pulls
    crossing = [[start <= time < end for start, end, _ in stays] for time, _, _ in stays]
    best = linprog([-1] * len(stays), crossing, [capacity] * len(stays), bounds=[(0, s[2]) for s in stays])
    return pulls + round(best.fun)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 60), st.integers(0, 3)), min_size=8, max_size=40),
    st.lists(st.integers(1, 9), min_size=5, max_size=5),
    st.integers(0, 20),
)
def test_it_is_the_optimum_of_the_flow_relaxation(uses, sizes, capacity):
    assert least_origin_bytes(deliveries(uses, sizes), capacity) == by_linear_program(uses, sizes, capacity)


def test_a_long_loop_keeps_as_much_of_itself_as_fits():
    turns, length, capacity = 500, 10, 7
    found = least_origin_bytes(deliveries(in_turn([*range(length)] * turns), [1] * length), capacity)
    assert found == length + (turns - 1) * (length - capacity)
