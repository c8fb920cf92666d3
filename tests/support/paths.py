"""Where the checkout is, and where a benchmark keeps its runs."""

import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def scratch() -> Path:
    """A folder that is kept, so that a run can be looked into."""
    return Path(tempfile.mkdtemp(prefix="cellcache-benchmark-"))
