"""What cannot work in virtual time is refused before anything is built, and memory limits a study."""

import pytest

from cellcache.cli.main import build_app, reporting_errors
from cellcache.emulation.virtual import kernel, needs
from cellcache.experiment.studies.runners import virtual
from cellcache.experiment.studies.runners.job import StudyJob
from cellcache.topology.errors import InputWarning
from support.studies import SMALL

pytestmark = pytest.mark.virtual


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv(kernel.KERNEL_VARIABLE, str(tmp_path / "kernels"))

    def said(command):
        line = [*command.split(), "--clock", "virtual", "--out", str(tmp_path / "out")]
        assert reporting_errors(lambda: build_app()(line, standalone_mode=False)) == 2
        assert list(tmp_path.iterdir()) == []
        return capsys.readouterr().err

    return said


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("emulate tiny --hold", "use --clock real"),
        ("emulate tiny --slowdown 2", "leave --slowdown out"),
        ("emulate tiny --port 8000", "no dashboard"),
        ("emulate tiny --set transport.congestion_control=dctcp", "choose from bbr, cubic"),
        (
            'emulate video --set library.clips.count=1 --set viewers.stock={"ue1":"hls.js"}',
            "a browser keeps real time",
        ),
        ("compare tiny", "add --emulate"),
        ("compare tiny --emulate --slowdown 3", "leave --slowdown out"),
        ("sweep tiny --emulate --vary network.small_cells_per_macro=2,200", "too many to emulate"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(refusal, command, cure):
    assert cure in refusal(command)


def test_another_processor_is_refused(refusal, monkeypatch):
    monkeypatch.setattr("platform.machine", lambda: "aarch64")
    assert "x86-64 processor" in refusal("emulate tiny")


def test_too_little_memory_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(needs, "free_memory_mb", lambda: 600)
    assert "600 MB is free; make the scenario smaller" in refusal("compare tiny --emulate")


def test_a_missing_compiler_is_named(refusal, monkeypatch):
    monkeypatch.setitem(kernel.BUILD_TOOLS, "no-such-flex", "flex")
    assert "no-such-flex (sudo apt-get install flex)" in refusal("emulate tiny")


def test_memory_decides_how_many_run_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(needs, "free_memory_mb", lambda: 3500)
    monkeypatch.setattr(virtual, "run_locally", lambda _, processes: [processes])
    jobs = [StudyJob(SMALL, seed, "lru", tmp_path, virtual=True) for seed in range(8)]
    with pytest.warns(InputWarning, match="2 will run at once, not 8"):
        assert list(virtual.run_in_guests(jobs, 8)) == [2]
