import os

import pytest


def pytest_runtest_setup(item):
    if item.get_closest_marker("network") and os.geteuid() != 0:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("network tests need root; use `make test`")
