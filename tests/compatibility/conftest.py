import shutil

import pytest

from support.paths import ROOT


@pytest.fixture
def stored(tmp_path):
    """A copy of the stored files, which a test may write to."""
    return shutil.copytree(ROOT / "tests/compatibility/stored", tmp_path / "stored")
