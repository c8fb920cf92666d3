"""Where the checkout is, for tests that read its fixtures, examples and manual."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
