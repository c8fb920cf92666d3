"""The weights of `adaptive`, which are its parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cellcache.controller.policies.by_pieces.steering import PieceWeights
from cellcache.controller.policies.parameters import updated


class Weights(NamedTuple):
    backhaul_trips: float = 7.0
    """The price of a segment from the origin: the wait that we would rather put on a user than pay it."""
    move_trips: float = 2.0
    """A request's first change of source. Each further one costs that much more."""
    fill_weight: float = 0.15
    """Nobody waits for a segment that is pulled ahead, but it hinders others: this share of its cost."""
    queue_weight: float = 4.0
    """A standing queue is a full one. With the retransmissions and timeouts that its drops cause, a segment
    waits about this many times the queue's length."""
    sending_weight: float = 0.03
    """An idle link lets most of a segment through in one burst, so it bears this share of the sending."""
    bottleneck_weight: float = 0.25
    """A route's links send at the same time, so any route with a wired link bears this share once."""
    keep_share: float = 0.3
    """A route stays until another from the same source is cheaper by this share."""
    whole_share: float = 0.3
    """A whole copy is pulled while its waste is under this share of the wait that it spares."""
    ahead_waste: float = 0.5
    """What reading ahead wastes, as a share of what pulling the whole would."""


def check_params(params: Mapping[str, Any]) -> None:
    weights = updated(Weights(), params)._asdict() | updated(PieceWeights(), params)._asdict()
    for name, weight in weights.items():
        if not 0 <= weight <= 1e6:
            raise ValueError(f"{name} is {weight:g}; give a number from 0 to 1,000,000")
