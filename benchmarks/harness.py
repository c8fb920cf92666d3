"""Importing this lets a benchmark drive real emulations with the tests' own tools."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))


def scratch() -> Path:
    """A folder that is kept, so that a run can be looked into."""
    return Path(tempfile.mkdtemp(prefix="cellcache-benchmark-"))
