"""Record what a policy is asked to plan in a real emulation of `paper`, for `speed.py` to replay. Needs root.

A recording is compressed JSON, one snapshot a line, in the order that the controller planned them.
"""

import argparse
import lzma
import subprocess
import sys
import tempfile
from pathlib import Path

from cellcache.topology.snapshot import Snapshot

RECORDINGS = Path(__file__).parent / "recordings"

WRAPPER = """
from cellcache.controller.policies.registry import load_policy

policy = load_policy({policy!r})
warm_up, candidates = policy.warm_up, policy.candidates


def plan(snapshot, context):
    if snapshot.requests:
        with open({log!r}, "a") as log:
            print(snapshot.model_dump_json(by_alias=True, exclude_none=True), file=log)
    return policy.plan(snapshot, context)
"""


def read(path: Path) -> list[Snapshot]:
    return [Snapshot.model_validate_json(line) for line in lzma.decompress(path.read_bytes()).splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policy", default="network-aware")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--events", default="70")
    parser.add_argument("--out", type=Path, default=RECORDINGS, help="the folder for the recording")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        wrapper, log = Path(folder, f"{arguments.policy}.py"), Path(folder, "snapshots.jsonl")
        wrapper.write_text(WRAPPER.format(policy=arguments.policy, log=str(log)))
        log.touch()
        command = [str(Path(sys.executable).with_name("cellcache")), "emulate", "paper", "--no-dashboard"]
        command += ["--policy", str(wrapper), "--seed", arguments.seed, "--events", arguments.events]
        subprocess.run([*command, "--out", f"{folder}/results"], check=False)
        if not (lines := log.read_bytes()):
            sys.exit("the emulation planned nothing, so there is no recording")
    arguments.out.mkdir(exist_ok=True)
    path = arguments.out / f"paper-{arguments.policy}-{arguments.seed}.jsonl.xz"
    path.write_bytes(lzma.compress(lines))
    print(f"{path}: {len(lines.splitlines())} snapshots")


if __name__ == "__main__":
    main()
