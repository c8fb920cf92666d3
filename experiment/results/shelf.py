"""The tables of a run too long to keep as rows. Each is fetched whole, when it is asked for."""

import pickle
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cellcache.experiment.results.csv_rows import read_rows
from cellcache.experiment.results.tables import TABLES


class Shelf(Mapping[str, list[Any]]):
    """The rows are in the folder's CSV files or, for a run with no folder, packed in memory."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder and folder.absolute()
        self._packed: dict[str, list[bytes]] = {name: [] for name in TABLES}
        self._fetched: dict[str, list[Any]] = {}

    def put(self, name: str, rows: Sequence[Any]) -> None:
        if self._folder is None and rows:
            self._packed[name].append(zlib.compress(pickle.dumps(list(zip(*rows, strict=True))), 1))

    def __getitem__(self, name: str) -> list[Any]:
        if name not in self._fetched:
            if self._folder:
                self._fetched[name] = read_rows(self._folder / f"{name}.csv", TABLES[name], True)
            else:
                batches = (pickle.loads(zlib.decompress(packed)) for packed in self._packed[name])
                self._fetched[name] = [row for columns in batches for row in map(TABLES[name], *columns)]
        return self._fetched[name]

    def __iter__(self) -> Iterator[str]:
        return iter(TABLES)

    def __len__(self) -> int:
        return len(TABLES)
