"""Finding the rule that `viewers.player` names: one that is built in, or a user's file."""

import operator
from contextlib import suppress
from functools import cache
from typing import Any

from cellcache.topology.own_function import OwnFunction
from cellcache.topology.world.rules import bola, mpc, throughput
from cellcache.topology.world.rules.view import Rule, View

_BUILT_IN: dict[str, Rule] = {"abr": throughput.choose, "bola": bola.choose, "mpc": mpc.choose}


@cache
def rule_of(player: str) -> Rule:
    return _BUILT_IN.get(player) or _OwnRule(player)


def load_afresh(player: str) -> None:
    """Before a run, so that it has the file as it now is, and nothing that an earlier run left in it."""
    rule_of.cache_clear()
    rule_of(player)


class _OwnRule:
    def __init__(self, path: str) -> None:
        self._choose = OwnFunction(path, "player", "choose", "view")

    def __call__(self, view: View) -> int:
        answer: Any = self._choose(view)
        with suppress(TypeError):
            if 0 <= (rung := operator.index(answer)) < len(view.bitrates_mbps):
                return rung
        top = len(view.bitrates_mbps) - 1
        raise self._choose.wrong_answer(
            answer, f"return a rung, which for this title is a whole number from 0 to {top}"
        )
