"""Where learning meets the controller: what an agent sees, what its action means, and what it earns."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box

from cellcache.controller.common.measures import Outcomes
from cellcache.controller.plan import Context, Plan
from cellcache.controller.planning.fills import read_copies
from cellcache.controller.policies.baselines import pooled_lfu
from cellcache.controller.policies.by_pieces.steering import Steering
from cellcache.experiment.learning.features import FEATURES, features
from cellcache.topology.errors import InputError
from cellcache.topology.scenario.viewing import ViewersSpec
from cellcache.topology.snapshot import Snapshot

_BACKHAUL_PRICE_S = 0.1
"""The wait that is as bad as fetching one segment from the origin."""
_GIVING_UP_PRICE_S = 10.0
"""A request that gives up has no more waits, which must not pass for a gain."""


class Handler:
    """Subclass it to replace the observation, the action or the reward.

    The environment and the trained policy run this same code. Keep no state in it between plans: a
    controller may restart. `Plan.remember` is for that.
    """

    stall_price = ViewersSpec().stall_price
    """The environment sets it to its scenario's."""

    def __init__(self, contents: Sequence[str], stations: Sequence[str]) -> None:
        self.contents, self.stations = tuple(contents), tuple(stations)
        self.rows = {name: row for row, name in enumerate(contents)}
        self.observation_space: Space[Any] = Box(0, 1, (len(contents), len(FEATURES)), np.float32)
        self.action_space: Space[Any] = Box(-1, 1, (len(contents),), np.float32)

    def needs_action(self, snapshot: Snapshot, context: Context) -> bool:
        """Whether this plan is a step. Only a new request can change what is kept."""
        return any(request.id not in context.routes for request in snapshot.requests)

    def observe(self, snapshot: Snapshot, context: Context) -> Any:
        return features(snapshot, context, self.rows)

    def plan(self, snapshot: Snapshot, context: Context, action: Any) -> Plan:
        """`action` is None for the plans between two steps."""
        if context.titles and not snapshot.single_copy:
            return self._by_pieces(snapshot, context, action)
        return self._whole(snapshot, context, action)

    def reward(self, before: Outcomes, after: Outcomes, backhaul_weight: float) -> float:
        """Both are totals since the episode began."""
        prices = backhaul_weight, self.stall_price
        return _value(after, *prices) - _value(before, *prices)

    def _whole(self, snapshot: Snapshot, context: Context, action: Any) -> Plan:
        """`pooled-lfu` with the scores in place of the demand. Copies that are read fill at once."""
        if action is not None:
            at_stake = {name for names in context.placement.values() for name in names}
            at_stake.update(request.content for request in snapshot.requests)
            worth = self._worth(action, at_stake)
            context = replace(context, demand=worth, options=replace(context.options, eviction="lfu"))
        plan = pooled_lfu.plan(snapshot, context)
        return replace(plan, prefetch=sorted(read_copies(snapshot, plan)))

    def _by_pieces(self, snapshot: Snapshot, context: Context, action: Any) -> Plan:
        """`adaptive` with the scores in place of the titles' demand. They stand until the next step."""
        plan = Steering(snapshot, context).plan()
        assert plan.pieces, "it always plans by pieces"
        if action is None:
            return replace(plan, pieces=replace(plan.pieces, worth=context.state.get("worth", {})))
        worth = self._worth(action, context.demand)
        return replace(
            plan, pieces=replace(plan.pieces, worth=worth), remember={**plan.remember, "worth": worth}
        )

    def _worth(self, action: Any, contents: Iterable[str]) -> dict[str, float]:
        return {name: (float(action[self.rows[name]]) + 1) / 2 for name in contents}


def _value(totals: Outcomes, backhaul_weight: float, stall_price: float) -> float:
    backhaul = backhaul_weight * totals.origin_bytes / totals.delivered_bytes if totals.delivered_bytes else 0
    if totals.pieces:
        score = totals.bitrate_mbps - stall_price * totals.stalled_s - totals.change_mbps
        return score - backhaul * totals.pieces
    waited_s = totals.wait_ms / 1000 + _GIVING_UP_PRICE_S * totals.given_up
    return -waited_s - _BACKHAUL_PRICE_S * backhaul * totals.segments


def checked_action(space: Space[Any], action: Any) -> Any:
    """Numbers beyond the bounds of a box are clipped, since many trainers leave that to the environment."""
    if not isinstance(space, Box):
        if action not in space:
            raise InputError(f"the action is not in the action space; give a member of {space}")
        return action
    try:
        numbers = np.asarray(action, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"the action is not an array of numbers; give one of shape {space.shape}") from None
    if numbers.shape != space.shape:
        raise InputError(f"the action has shape {numbers.shape}; give one of shape {space.shape}")
    if not (finite := np.isfinite(numbers)).all():
        place = np.argwhere(~finite)[0].tolist()
        raise InputError(
            f"action{place} is {numbers[tuple(place)]}; give finite numbers (has the training diverged?)"
        )
    return numbers.clip(space.low, space.high)
