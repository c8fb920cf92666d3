"""The arc-flow model as a policy sees it: variables to look up, and ways to add to it."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import NewType

from cellcache.controller.solvers.named_program import Key, NamedProgram
from cellcache.topology.errors import InputError
from cellcache.topology.snapshot import Snapshot

Variable = NewType("Variable", Key)
Terms = Mapping[Variable, float]
"""A sum: each variable with its coefficient."""


class Model:
    """Each variable that it starts with is 0 or 1. A choice that the paper's rules forbid has no variable."""

    def __init__(self, program: NamedProgram, snapshot: Snapshot, mentioned: set[Key]) -> None:
        """`mentioned` gains every variable that is put in a row or given a cost."""
        self._program, self._mentioned = program, mentioned
        self._sources: dict[str, dict[str, Variable]] = {request.id: {} for request in snapshot.requests}
        self._links: dict[str, dict[tuple[str, str], Variable]] = {name: {} for name in self._sources}
        self._copies: dict[str, dict[str, Variable]] = {station.id: {} for station in snapshot.stations}
        for key in program.columns:
            if key[0] == "x":
                self._links[key[1]][key[2], key[3]] = Variable(key)
            elif key[0] == "y":
                self._sources[key[1]][key[2]] = Variable(key)
            elif key[0] == "z" and key[2] != snapshot.origin:
                self._copies[key[2]][key[1]] = Variable(key)

    def sources(self, request_id: str) -> dict[str, Variable]:
        """By station or origin, the variable that is 1 if it serves the request."""
        return dict(self._sources[_known(request_id, self._sources, "request")])

    def links(self, request_id: str) -> dict[tuple[str, str], Variable]:
        """By tail and head, the variable that is 1 if the request's route crosses that link."""
        return dict(self._links[_known(request_id, self._links, "request")])

    def copies(self, station_id: str) -> dict[str, Variable]:
        """By requested content, the variable that is 1 if the station keeps it."""
        return dict(self._copies[_known(station_id, self._copies, "station")])

    def rejected(self, request_id: str) -> Variable:
        """The variable that is 1 if the request gets no route."""
        return Variable(("w", _known(request_id, self._sources, "request")))

    def add_variable(self, name: str, *, upper: float = 1, integer: bool = True) -> Variable:
        """A new variable from 0 to `upper`."""
        key = ("own", str(name))
        if key in self._program.columns:
            raise InputError(f"the ILP already has a variable {name!r}; give each one a name of its own")
        if _finite(upper, f"the upper limit of variable {name!r}") < 0:
            raise InputError(f"variable {name!r} starts at 0, so its upper limit cannot be {upper:g}")
        upper = math.floor(upper) if integer else upper
        return Variable(self._program.column(key, 0.0, upper=upper, integer=integer))

    def add_row(
        self, name: str, terms: Terms, *, at_least: float | None = None, at_most: float | None = None
    ) -> None:
        """Allow only plans in which the sum is within these limits. Give both for an equation."""
        if at_least is None and at_most is None:
            raise InputError(f"row {name!r} has no limit; give at_least, at_most or both")
        most, least = ("own", str(name)), ("own", str(name), "least")
        if most in self._program.rows or least in self._program.rows:
            raise InputError(f"the ILP already has a row {name!r}; give each one a name of its own")
        checked = self._checked(terms, f"row {name!r}")
        if at_most is not None:
            self._program.row(most, _finite(at_most, f"the limit of row {name!r}"), checked)
        if at_least is not None:
            negated = {key: -value for key, value in checked.items()}
            self._program.row(least, -_finite(at_least, f"the limit of row {name!r}"), negated)

    def add_cost(self, terms: Terms) -> None:
        """Add the sum to the objective. Serving as many requests as possible still comes first."""
        for key, value in self._checked(terms, "a cost").items():
            self._program.cost[self._program.columns[key]] += value

    def _checked(self, terms: Terms, where: str) -> dict[Key, float]:
        if not isinstance(terms, Mapping):
            raise InputError(f"{where} is a {type(terms).__name__}; give a dict from variable to coefficient")
        for key in terms:
            if key not in self._program.columns:
                raise InputError(
                    f"{where} has {key!r}, which is no variable; use those that the model returns"
                )
        self._mentioned.update(terms)
        return {key: _finite(value, f"a coefficient of {where}") for key, value in terms.items()}


def _known(name: str, names: Mapping[str, object], kind: str) -> str:
    if name not in names:
        raise InputError(f"the ILP has no {kind} {name!r}; give the `id` of one of the snapshot's {kind}s")
    return name


def _finite(value: object, what: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} is {value!r}; give a finite number")
    return float(value)
