"""A build of the box that cannot finish. `make test-vagrant` tests one that does."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from support.emulation import until
from support.paths import ROOT

pytestmark = pytest.mark.network  # For root and its namespaces.
EARLIER = {"cellcache-libvirt.box": "an earlier box", "SHA256SUMS": "its checksum"}
SYSTEM_TOOLS = "bash chown df dirname env findmnt flock git id mkdir realpath rm setpriv sleep tail tar touch"


class Build:
    """In a clone of its own, with stand-ins for the tools that would take minutes."""

    def __init__(self, folder):
        self.clone, self.tools = folder / "clone", folder / "tools"
        self.out = self.clone / "build/box"
        for name in ("vm", "scripts"):
            shutil.copytree(ROOT / name, self.clone / name)
        subprocess.run(["git", "init", "--quiet", self.clone], check=True)
        self.out.mkdir(parents=True)
        for name, text in EARLIER.items():
            (self.out / name).write_text(text)
        self.tools.mkdir()
        for name in [*SYSTEM_TOOLS.split(), "mkfifo", "true", "unshare"]:
            (self.tools / name).symlink_to(shutil.which(name))
        for name in ("mkfs.ext4", "sfdisk", "mformat", "qemu-img"):
            self.stand_in(name, "exit 1")
        self.stand_in("uname", "echo Linux x86_64")
        self.stand_in("df", "echo 50000000000")
        self.stand_in("mmdebstrap", 'mkdir "${@: -1}" && touch "${@: -1}/begun" && sleep 100')

    def stand_in(self, name, script):
        (self.tools / name).unlink(missing_ok=True)
        (self.tools / name).write_text(f"#!/bin/bash\n{script}\n")
        (self.tools / name).chmod(0o755)

    def start(self):
        # A script cannot trap a signal that it inherits as ignored, as under nohup.
        command = [shutil.which("env"), "--default-signal", self.clone / "vm/box/build.sh"]
        environment = {"PATH": str(self.tools)}
        return subprocess.Popen(
            command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True
        )

    def under_way(self):
        process = self.start()
        until((self.out / "unfinished/root/begun").exists)
        return process, psutil.Process(process.pid).children(recursive=True)

    def complaint(self, process=None):
        process = process or self.start()
        said = process.communicate(timeout=60)[1]
        assert process.returncode
        return said

    def files(self):
        return {path.name: path.is_file() and path.read_text() for path in self.out.iterdir()}


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.fixture
def build(tmp_path):
    return Build(tmp_path)


def test_a_missing_tool_is_named_with_its_package(build):
    (build.tools / "qemu-img").unlink()
    assert "qemu-img is missing; install it with: sudo apt-get install qemu-utils" in build.complaint()
    assert build.files() == EARLIER


def test_too_little_disk_is_found_before_the_build(build):
    build.stand_in("df", "echo 2000000000")
    assert "has 2 GB free; make room" in build.complaint()
    assert build.files() == EARLIER


def test_a_failed_step_leaves_the_earlier_box(build):
    build.stand_in("mmdebstrap", 'mkdir "${@: -1}"; echo no mirror >&2; exit 1')
    assert "no mirror\nbox: the build failed" in build.complaint()
    assert build.files() == EARLIER


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_build_leaves_nothing(build, number):
    process, started = build.under_way()
    assert "another build is using" in build.complaint()
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    assert "the build was interrupted" in build.complaint(process)
    assert build.files() == EARLIER
    until(lambda: not any(map(alive, started)))


def test_the_next_build_removes_what_a_killed_one_left(build):
    process, started = build.under_way()
    process.kill()
    process.communicate(timeout=60)
    until(lambda: not any(map(alive, started)))
    assert build.files() == EARLIER | {"unfinished": False}
    build.stand_in("df", "echo 0")
    assert "make room" in build.complaint()
    assert build.files() == EARLIER
