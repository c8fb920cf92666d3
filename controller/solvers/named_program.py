"""A mixed-integer program that is built a row and a column at a time, each under a name."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import sparse

from cellcache.controller.solvers import milp

Key = tuple[str, ...]


class NamedProgram:
    def __init__(self) -> None:
        self.columns: dict[Key, int] = {}
        self.rows: dict[Key, int] = {}
        self.cost: list[float] = []
        self.upper: list[float] = []
        self._integer: list[bool] = []
        self._limits: list[tuple[float, float]] = []
        self._terms: list[tuple[int, int, float]] = []
        self.strict_rows: int | None = None

    def row(self, key: Key, limit: float, terms: Mapping[Key, float] = {}, *, equal: bool = False) -> Key:
        """A row that is at most the limit, or equal to it, with terms by column. It is made only once."""
        if key not in self.rows:
            row = self.rows[key] = len(self._limits)
            self._limits.append((limit if equal else -np.inf, limit))
            self._terms += [(row, self.columns[column], value) for column, value in terms.items()]
        return key

    def column(
        self,
        key: Key,
        cost: float,
        terms: Mapping[Key, float] = {},
        *,
        upper: float = 1,
        integer: bool = True,
    ) -> Key:
        """A variable from 0 to `upper`, with terms by row."""
        column = self.columns[key] = len(self.cost)
        self.cost.append(cost)
        self.upper.append(upper)
        self._integer.append(integer)
        self._terms += [(self.rows[row], column, value) for row, value in terms.items()]
        return key

    def arrays(self) -> milp.Program:
        rows, columns, values = np.array(self._terms, float).reshape(-1, 3).T
        row_lower, row_upper = np.array(self._limits, float).reshape(-1, 2).T
        shape = len(self.rows), len(self.columns)
        matrix = sparse.csc_matrix((values, (rows.astype(int), columns.astype(int))), shape)
        cost, upper, integer = (
            np.array(self.cost, float),
            np.array(self.upper, float),
            np.array(self._integer, bool),
        )
        return milp.Program(cost, upper, integer, matrix, row_lower, row_upper, strict_rows=self.strict_rows)

    def export(self, path: Path) -> None:
        milp.write(self.arrays(), _names(list(self.columns)), _names(list(self.rows)), path)


def _names(keys: list[Key]) -> list[str]:
    """Names that both formats accept, such as `x.r1.mbs1.sbs2`. A clash is settled by the position."""
    names: dict[str, None] = {}
    for position, key in enumerate(keys):
        name = ".".join(re.sub(r"[^A-Za-z0-9]", "_", part)[:60] for part in key)
        names[f"{name}.{position}" if name in names else name] = None
    return list(names)
