"""A user's program for cellcache 0.1.0: its Python names, commands, flags and routes.

    python user_program.py python | commands | controller | emulation

Run it in a copy of this folder, since it writes there. `emulation` needs root.
"""

import contextlib
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

CELLCACHE = [sys.executable, "-m", "cellcache.cli"]
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
TOKEN = "0123456789abcdef"
POLICIES = "network-aware multi-hop non-cooperative adaptive lru origin-only"


def has(thing, names):
    lacking = set(names.split()) - set(thing if isinstance(thing, dict) else dir(thing))
    assert not lacking, f"{thing} lacks {lacking}"


def raises(kind, call, *arguments):
    try:
        call(*arguments)
    except kind:
        return
    raise AssertionError(f"{call} raised no {kind}")


def python():
    import cellcache.controller.app  # noqa: F401
    from cellcache.experiment import api

    scenario = api.load_scenario("corner.yaml", {"requests.rate": 2})
    assert isinstance(scenario, api.Scenario) and scenario.requests.rate == 2
    assert api.load_scenario().name == "paper"
    for name in ("paper-published", "mesh", "tiny"):
        assert api.load_scenario(source=name, settings=None).name == name
    for policy in (*POLICIES.split(), "nearest.py", Path("most_wanted.py")):
        results = api.simulate(scenario, policy, seed=3, out="run", overwrite=True)
        assert isinstance(results, api.Results) and results.summary["requests"]["completed"] > 0
    again = api.read_results("run")
    assert again.summary == results.summary and again.scenario.seed == 3 and again.folder.name == "run"
    assert max(again.tables["segments"], key=lambda row: row.wait_ms).wait_ms >= again.summary["wait_ms"]["p95"]

    snapshot = api.Snapshot.model_validate(json.loads(Path("snapshot.json").read_text("utf-8")))
    assert snapshot == api.load_snapshot("snapshot.json")
    for method in ("exact", "fast", "arc-flow"):
        plan = api.solve(snapshot, "network-aware", method=method, solver="highs", deadline_ms=60_000)
        assert plan.routes["r1"] == ("café", "ue1") and plan.placement["hub"] == ["c2"]
        assert plan.rejected == ["r3"] and plan.reasons["r3"]
        assert plan.bound <= plan.objective + 1e-6 and plan.solve_ms >= 0
    assert api.solve("snapshot.json", "nearest.py").routes["r1"] == ("hub", "café", "ue1")

    told = []
    common = {"overwrite": True, "jobs": 1, "progress": lambda ended, total, folder: told.append(total - ended)}
    study = api.compare(
        scenario, ["lru", "origin-only"], seeds=2, baseline="origin-only", emulate=False, repeat_untrusted=False,
        out="study", **common,
    )
    assert isinstance(study, api.Study) and told == [4, 3, 2, 1, 0] and study.scenario == scenario
    gain = study.difference("backhaul_share", "lru", baseline=None, point=None)
    assert isinstance(gain, api.Estimate) and gain.mean < 0 <= gain.margin and gain.seeds == 2
    assert [run.status for run in study.runs] == ["ok"] * 4
    has(study.runs[0], "point policy seed status note summary folder")
    assert api.read_study(study.folder).rows() == study.rows()
    grid = {"requests.zipf": [0.4, 1.2]}
    swept = api.sweep(scenario, grid, ["lru"], seeds=[7], baseline="lru", out="swept", scheduler=None, **common)
    assert 0 < swept.mean("hit_ratio", "lru", point={"requests.zipf": 1.2}).mean <= 1
    assert api.write_report(["run"], out="run.html", overwrite=True).read_text("utf-8").count("most_wanted")

    assert issubclass(api.InputError, ValueError)
    raises(api.InputError, api.load_scenario, "absent")
    raises(api.InputError, lambda: api.reproduce(0, out="unused", **common))
    Path("idle.py").write_text("from cellcache.controller.plan import Plan\nplan = lambda *_: Plan({})\n")
    raises(api.RunError, api.simulate, scenario, "idle.py")


def run(line, status=0):
    """What the command prints. It runs in this process, through the entry point of `cellcache`."""
    from cellcache.cli.main import main

    sys.argv = ["cellcache", *shlex.split(line)]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main()
        except SystemExit as ending:
            assert (ending.code or 0) == status, f"{line}: status {ending.code}"
    return printed.getvalue()


# Every command with every flag. With --help a line is parsed, and an unknown flag refused, but nothing runs.
EVERY_FLAG = """
agent probe a b --controller u --token-file f --wait-s 1
agent cache a b --controller u --token-file f --wait-s 1
agent user a --fetch c --radio a=b --controller u --token-file f --wait-s 1
compare s --policy a --policies b --seeds 1 --baseline a --emulate --repeat-untrusted --events 1 --set a=1 \
  --out o --overwrite --jobs 1
congest a b --undo --run 1
controller i --policy a --port 0 --listen a --openflow-port 0 --openflow-listen a --token-file f --state f \
  --runtime ryu --tls-cert f --tls-key f --tls-ca f
doctor
emulate s --policy a --seed 1 --events 1 --out o --overwrite --set a=1 --hold --port 0 --dashboard \
  --no-dashboard --listen a --token-file f --capture --datapath kernel --runtime ryu
exec a --switch --run 1
export s --out o --seed 1 --set a=1 --overwrite
fail a b --undo --silent --run 1
flows a --follow -f --json --run 1
report a b --out o --overwrite
reproduce --seeds 1 --out o --overwrite --jobs 1
scenario check s --set a=1
scenario show s --set a=1
scenario import --out o --sites f --graph f --users f --requests f --mobility f --radius-m 1 --area 1,2,3,4 \
  --max-sites 1 --macro-cells 1 --origin-at a --span-km 1 --max-users 1 --max-requests 1 --event-span-s 1 \
  --storage-share 1 --column a=b --decimal point --dates day-first --base s --set a=1 --overwrite
shell --run 1
simulate s --policy a --seed 1 --events 1 --out o --overwrite --set a=1
solve f --policy a --solver gurobi --method fast --deadline-ms 1 --export f --json
sweep s --vary a=1 --policy a --policies b --seeds 1 --baseline a --events 1 --set a=1 --out o --overwrite \
  --jobs 1 --scheduler a
"""


def commands():
    assert re.fullmatch(r"cellcache \d\S+\n", run("--version"))
    for line in EVERY_FLAG.strip().splitlines():
        assert "Usage" in run(f"{line} --help")
    run("simulate --no-such-flag --help", status=2)

    assert "rate: 7" in run("scenario show tiny --set requests.rate=7")
    run(
        "scenario import --sites sources/sites.csv --users sources/users.csv --requests sources/requests.csv "
        "--radius-m 90 --area -27,-49,-26,-48 --max-sites 4 --macro-cells 1 --max-users 3 --max-requests 6 "
        "--event-span-s 5 --storage-share 0.5 --column content=content --decimal point --dates month-first "
        "--base tiny --set seed=2 --overwrite --out city.yaml"
    )
    run("scenario import --graph sources/zoo.gml --out zoo.yaml")
    for name in ("city.yaml", "zoo.yaml"):
        assert "is valid" in run(f"scenario check {name} --set seed=3")
    run("simulate corner.yaml --policy lru --seed 9 --events 3 --set requests.rate=2 --out run --overwrite")
    assert json.loads(Path("run/summary.json").read_text())["seed"] == 9
    run("simulate corner.yaml --out run", status=2)
    plan = json.loads(run("solve snapshot.json --policy multi-hop --solver highs --method fast --json"))
    assert plan["routes"]["r2"] == ["hub", "ue2"]
    run("solve snapshot.json --export model.lp")
    assert Path("model.lp").stat().st_size
    run("export corner.yaml --seed 2 --set users.count=2 --out net --overwrite")
    assert Path("net/topo.py").exists() and Path("net/inventory.yaml").exists()
    run("compare corner.yaml --policies lru --seeds 7-7 --baseline lru --events 3 --jobs 1 --out study")
    assert ",lru,7," in "," + Path("study/runs.csv").read_text().splitlines()[1]
    assert Path("study/report.html").exists() and Path("study/means.csv").exists()


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return value


@contextlib.contextmanager
def serving(line):
    """The command's process, and a function that calls its API."""
    Path("token").write_text(TOKEN)
    command = [*CELLCACHE, *shlex.split(line), "--port", "0", "--listen", "127.0.0.1", "--token-file", "token"]
    with open("serving.log", "w") as log:
        process = subprocess.Popen(["setpriv", "--pdeathsig", "KILL", *command], stdout=log)

    def announced():
        assert process.poll() is None, Path("serving.log").read_text()
        return re.search(r"Dashboard: (http://[^/]+)/", Path("serving.log").read_text())

    def call(method, path, body=None, status=200, token=TOKEN):
        headers = {"Content-Type": "application/json", "Authorization": f"Bearer {token}"}
        data = None if body is None else json.dumps(body).encode()
        path = path if path.startswith("/") else f"/api/v1/{path}"
        try:
            answer = DIRECT.open(urllib.request.Request(url + path, data, headers, method=method), timeout=60)
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            text = answer.read().decode()
            assert answer.status == status, f"{method} {path}: {answer.status} {text}"
            return json.loads(text) if "json" in answer.headers.get("Content-Type", "") else text

    try:
        url = until(announced)[1]
        yield process, call
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(60)


def controller():
    flags = "--policy lru --openflow-port 0 --openflow-listen 127.0.0.1 --state state.json --runtime os-ken"
    with serving(f"controller exported/inventory.yaml {flags}") as (process, call):
        has(call("GET", "inventory"), "servers links users contents scale planning")
        has(call("GET", "state", status=401, token="wrong"), "error")
        assert "<html" in call("GET", "/")
        assert set(call("GET", "policy")["choices"]) >= set(POLICIES.split())
        call("PUT", "policy", {"name": "origin-only"})
        assert call("GET", "policy")["name"] == "origin-only"
        call("PUT", "policy", {"name": "absent"}, status=400)
        report = {
            "agent": "mine",
            "sequence": 1,
            "samples": [{"a": "origin", "b": "hub", "rtt_ms": 12, "taken_s": None}],
            "cells": {"ue1": ["left"]},
            "requests": {"r1": {"user": "ue1", "content": "news", "progress": 0.5}},
            "holdings": {"hub": {"news": 1}},
            "using": [],
            "reading": [],
        }
        has(call("POST", "reports", report), "now_s started_s")
        state = call("GET", "state")
        has(state, "now_s policy ready storage_use links servers requests fills")
        assert [(r["id"], r["progress"]) for r in state["requests"]] == [("r1", 0.5)]
        assert isinstance(call("GET", "directives?after=999999"), dict)
        call("GET", "emulation", status=404)
        call("GET", "requests/absent", status=404)
    assert process.returncode == 0


def emulation():
    flags = "--policy nearest.py --seed 2 --events 600 --out run --overwrite --hold --datapath auto"
    flags += " --set background.flows=0 --set users.count=2 --set users.mobility=static"
    with serving(f"emulate tiny {flags}") as (process, call):
        os.environ["CELLCACHE_RUN"] = str(process.pid)

        def outside(line, **options):
            return subprocess.check_output([*CELLCACHE, *shlex.split(line)], text=True, timeout=120, **options)

        def planned():
            return next((r for r in call("GET", "state")["requests"] if r["route"] and r["progress"] < 0.5), None)

        request = until(planned)
        has(request, "id user content progress moves route address reason")
        has(call("GET", f"requests/{request['id']}"), "user content route reason policy candidates")
        state = call("GET", "state")
        has(state["links"][0], "a b kind rtt_ms")
        has(state["servers"][0], "id storage_mb switch_up server_up flows flow_mods contents")
        call("PUT", "policy", {"name": "lru"})  # Its copies keep filling; the one of nearest.py may be done.
        has(until(lambda: call("GET", "state")["fills"])[0], "content route mode")
        entries = {entry["kind"]: entry for entry in call("GET", "journal?after=0")["entries"]}
        has(entries["flow"], "sequence time_s change purpose request content route")
        has(entries["plan"], "policy requests rejected objective bound solve_ms")
        flow = call("GET", "switches/mbs1/flows")["flows"][0]
        has(flow, "priority match set_eth_dst out_port packets bytes age_s from to route")
        has(call("GET", "emulation/map"), "scenario seed events event_s datapath stations links")
        live = call("GET", "emulation?since=0")
        has(live, "event finished users background faults requests origin_bytes delivered_bytes series")
        call("POST", "reports", {"agent": "mine"}, status=403)
        metrics = call("GET", "/metrics")
        for name in "link_rtt_seconds{ solve_seconds_count route_setup_seconds_count flows{ requests".split():
            assert f"\ncellcache_{name}" in metrics, name
        assert "\ncellcache_openflow_errors_total" in metrics and "\nprocess_" in metrics

        has(made := call("POST", "requests", {"user": "ue1", "content": "c2"}, status=201), "id route url")
        call("DELETE", f"requests/{made['id']}")
        outside("exec ue1 -- curl -sSfL -o c3 http://cdn/content/c3")
        assert Path("c3").stat().st_size in (20_000, 40_000, 80_000)
        assert "mbs1" in outside("shell", input="nodes\n", stderr=subprocess.STDOUT)
        assert json.loads(run(f"flows mbs1 --json --run {process.pid}").splitlines()[0])["switch"] == "mbs1"

        for command, route, key in (("congest", "congestion", "background"), ("fail", "failure", "faults")):
            run(f"{command} mbs1 sbs1" + " --silent" * (command == "fail"))
            assert call("GET", "emulation")[key]
            call("DELETE", f"emulation/links/mbs1/sbs1/{route}")
            assert not call("GET", "emulation")[key]
            call("PUT", f"emulation/links/mbs1/sbs1/{route}", {"silent": True} if command == "fail" else None)
            assert call("GET", "emulation")[key]
            run(f"{command} mbs1 sbs1 --undo")
            assert not call("GET", "emulation")[key]
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary["mode"] == "emulated" and summary["interrupted"]
    has(summary["fidelity"], "ok reasons")


if __name__ == "__main__":
    {"python": python, "commands": commands, "controller": controller, "emulation": emulation}[sys.argv[1]]()
