"""A run's folder and its metrics."""

import json
import os
import threading

import pytest

from cellcache.cli.printing import print_summary
from cellcache.experiment.results.recorder import Recorder, hand_back, prepare_folder, read_results
from cellcache.experiment.results.tables import (
    EventRow,
    IncidentRow,
    LatencyRow,
    PlanRow,
    RequestRow,
    SegmentRow,
)
from cellcache.topology.errors import InputError, RunError
from cellcache.topology.scenario.loading import load_scenario

SCENARIO = load_scenario("tiny", {"events": 3})
ROWS = [
    LatencyRow(0, "r1", "sbs1", "sbs1>ue1", 2.0),
    LatencyRow(2, "r1", "sbs1", "sbs1>ue1", 10.0),
    LatencyRow(2, "r2", "origin", "origin>mbs1>sbs1>ue2", 18.0),
    LatencyRow(2, "r3", "", "", None),
    LatencyRow(2, "r4", "origin", "origin>mbs1>sbs1>ue4", None),
    LatencyRow(3, "r2", "sbs1", "sbs1>ue2", 900.0),
    EventRow(0, 1.0, 0.1, 0, 0, 0, None),
    EventRow(1, 2.0, 0.2, 10, 5, 20, 7),
    EventRow(2, 3.0, 0.6, 20, 5, 40, 7),
    EventRow(3, 4.0, 0.9, 30, 5, 120, 0),
    SegmentRow("r1", 0, 0.1, "sbs1", 20, 5.0, 1),
    SegmentRow("r2", 0, 3.5, "origin", 100, 25.0, 1),
    RequestRow("r1", "ue1", "c1", 0.0, 3.0, "completed", "", 3, 20),
    RequestRow("r3", "ue3", "c1", 2.0, 4.0, "rejected", 'no link, "at all"\nto ue3', 0, 0),
]


def record(folder, mode="simulated", rows=ROWS):
    recorder = Recorder(folder, SCENARIO, "lru", mode)
    for row in rows:
        recorder.add(row)
    return recorder


def test_the_papers_metrics_average_over_events_before_arrivals_stop():
    summary = record(None).finish().summary
    assert summary["hit_ratio"] == pytest.approx((1 + 1 / 4) / 2)
    assert summary["storage_use"] == pytest.approx(0.3)
    assert (summary["latency_ms"]["mean"], summary["latency_ms"]["p75"]) == (10, 14)


def test_unanswered_samples_count_against_the_share_under_10_ms():
    latency = record(None).finish().summary["latency_ms"]
    assert (latency["samples"], latency["unanswered"], latency["under_10ms"]) == (5, 2, 0.2)


def test_bytes_waits_and_moves_cover_the_whole_run():
    summary = record(None).finish().summary
    assert (summary["backhaul_share"], summary["wait_ms"]["mean"], summary["moves_per_request"]) == (
        0.25,
        15,
        1.5,
    )
    counts = {"completed": 1, "left": 0, "failed": 0, "rejected": 1, "interrupted": 0}
    assert summary["requests"] == {"total": 2, **counts}


def test_one_lost_packet_moves_the_mean_wait_and_the_long_share_but_not_the_median():
    waits_ms = [10.0, 12.0, 14.0, 199.0, 1015.0]
    rows = [SegmentRow("r1", number, 2.0, "sbs1", 20, wait_ms, 1) for number, wait_ms in enumerate(waits_ms)]
    waits = record(None, rows=rows).finish().summary["wait_ms"]
    assert (waits["mean"], waits["p50"], waits["over_200ms"]) == (250, 14, 0.2)


def test_a_folder_reads_back_as_it_was_written(tmp_path):
    written = record(tmp_path, "emulated").finish(fidelity={"ok": True, "reasons": [], "late_ms": 0.2})
    assert read_results(tmp_path) == written


def test_nothing_to_measure_is_null_and_never_nan(tmp_path):
    record(tmp_path, rows=[PlanRow(0, "lru", 0, 0, float("inf"), float("nan"), 1)]).finish(x=float("nan"))
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["hit_ratio"] is summary["latency_ms"]["mean"] is summary["x"] is None
    assert read_results(tmp_path).tables["plans"][0].bound is None


@pytest.mark.parametrize("text", ["=SUM(A1)", "@x", "-1", "'quoted", "\rcarriage"])
def test_text_that_a_spreadsheet_would_run_is_escaped_and_restored(tmp_path, text):
    record(tmp_path, rows=[IncidentRow(0, "fault", text)]).finish()
    assert f"'{text}".encode() in (tmp_path / "incidents.csv").read_bytes()
    assert read_results(tmp_path).tables["incidents"][0].detail == text


def test_threads_lose_no_row(tmp_path):
    recorder = record(tmp_path, rows=[])

    def work(name):
        for index in range(500):
            recorder.add(IncidentRow(index, name, ""))
            if index % 20 == 0:
                recorder.flush()

    threads = [threading.Thread(target=work, args=(name,)) for name in "abcd"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    recorder.finish()
    stored = read_results(tmp_path).tables["incidents"]
    assert len(stored) == len(set(stored)) == 2000


def test_a_killed_run_reads_wherever_its_table_was_cut(tmp_path):
    record(tmp_path, "emulated").flush()
    (tmp_path / "flows.csv").unlink()
    path = tmp_path / "requests.csv"
    whole = path.read_bytes()
    for length in range(0, len(whole), 3):
        path.write_bytes(whole[:length])
        results = read_results(tmp_path)
        assert results.tables["requests"] in ([], [ROWS[-2]])
    assert results.summary["interrupted"] and not results.summary["fidelity"]["ok"]
    assert results.summary["storage_use"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("latencies.csv", "18.0", "nan", r"latencies.csv, line 4: rtt_ms is 'nan'"),
        ("latencies.csv", "rtt_ms", "rtt", "column rtt_ms is missing"),
        ("events.csv", "0.9,30,5,120,0", "0.9", "line 5: 5 values for 9 columns"),
        ("summary.json", '"format": 1', '"format": 2', "has format 2.*upgrade"),
        ("summary.json", '"simulated"', '"guessed"', "summary.json.*mode"),
        ("run.json", '"format"', "format", "run.json"),
    ],
)
def test_damage_is_named(tmp_path, name, old, new, message):
    record(tmp_path).finish()
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_results(tmp_path)


def test_earlier_results_go_only_when_asked_and_other_files_stay(tmp_path):
    record(tmp_path).finish()
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs" / "controller.log").touch()
    with pytest.raises(InputError, match="--overwrite"):
        prepare_folder(tmp_path, SCENARIO, "lru", overwrite=False)
    assert read_results(tmp_path).summary["requests"]["total"] == 2
    prepare_folder(tmp_path, SCENARIO, "lru", overwrite=True)
    assert os.listdir(tmp_path) == ["notes.txt"]


def test_a_users_own_file_with_one_of_our_names_is_never_replaced(tmp_path):
    (tmp_path / "requests.csv").write_text("my trace")
    with pytest.raises(InputError, match="did not write"):
        prepare_folder(tmp_path, SCENARIO, "lru", overwrite=True)
    assert (tmp_path / "requests.csv").read_text() == "my trace"


def test_default_folders_are_new_and_under_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario("tiny", {"name": "../a b"})
    folders = {prepare_folder(None, scenario, "mine/policy.py", False).resolve() for _ in range(3)}
    assert len(folders) == 3 and {folder.parent for folder in folders} == {tmp_path / "results"}


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_names_the_file_and_loses_no_row(tmp_path):
    recorder, table = record(tmp_path), tmp_path / "events.csv"
    table.rename(tmp_path / "aside")
    table.symlink_to("/dev/full")
    with pytest.raises(RunError, match=r"events\.csv: No space left"):
        recorder.flush()
    (tmp_path / "aside").replace(table)
    assert recorder.finish() == read_results(tmp_path)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_under_sudo_the_caller_gets_what_we_wrote_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("SUDO_UID", "1234")
    monkeypatch.setenv("SUDO_GID", "1234")
    made = prepare_folder(tmp_path / "new" / "run", SCENARIO, "lru", False)
    record(made).finish()
    (made / "logs").mkdir()
    (made / "logs" / "controller.log").touch()
    hand_back(made)
    assert {path.stat().st_uid for path in tmp_path.rglob("*")} == {1234}
    (tmp_path / "system").touch()
    record(tmp_path).finish()
    assert [(tmp_path / name).stat().st_uid for name in (".", "system", "plans.csv")] == [0, 0, 1234]


def test_the_printed_summary_says_how_far_to_trust_it(capsys):
    print_summary(record(None).finish())
    assert capsys.readouterr().out.startswith("Simulated, not measured")
    print_summary(record(None, "emulated").finish(fidelity={"ok": False, "reasons": ["[/late] links"]}))
    printed = capsys.readouterr().out
    assert printed.startswith("Measured") and "FIDELITY LOST" in printed and "[/late] links" in printed
