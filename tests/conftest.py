import os
import signal

import pytest


def pytest_configure():
    # A shell's background jobs ignore Ctrl-C, and so would every command that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.get_closest_marker("network") and os.geteuid() != 0:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("network tests need root; use `make test`")
