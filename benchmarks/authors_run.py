"""The paper's three policies on its authors' own requests, sizes and hosts, beside their own output.

Their files state no licence, so cellcache does not include them. Fetch them first:

    git clone https://github.com/marischatten/modeling
    PYTHONPATH=benchmarks python benchmarks/authors_run.py modeling
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cellcache.experiment import api
from cellcache.experiment.results.metrics import metrics
from cellcache.experiment.studies.published import AUTHORS_OUTPUT
from cellcache.topology.errors import InputError
from common.doc_tables import publish, table

INSTANCE = "ModelingV0/dataset/instance/storage/instance_x_storage_04.json"
REQUESTS = "ModelingV0/dataset/request/default.json"
THEIR_ORIGIN = "MBS0"
SEEDS = 10
"""They draw only the users' cells, which the authors' simulator draws afresh in each run."""


def _contents(instance: Any) -> list[dict[str, Any]]:
    stations = instance["key_index_bs"]
    return [
        {
            "id": name,
            "size_mb": size_mb,
            # A row goes on with the users, who host nothing.
            "hosts": [s.lower() for s, may in zip(stations, row, strict=False) if may and s != THEIR_ORIGIN],
        }
        for name, size_mb, row in zip(
            instance["key_index_file"], instance["size_file"], instance["gama"], strict=True
        )
    ]


def _schedule(trace: Any) -> list[dict[str, Any]]:
    events = [event for event, arrivals in enumerate(trace["bulks"]) for _ in range(arrivals)]
    return [
        {"event": event, "user": user.lower(), "content": content}
        for event, (content, user) in zip(events, trace["requests"], strict=True)
    ]


def _settings(clone: Path) -> dict[str, Any]:
    try:
        instance, trace = (json.loads((clone / name).read_bytes()) for name in (INSTANCE, REQUESTS))
        return {
            "library.contents": _contents(instance),
            "requests": {"rate": 0, "schedule": _schedule(trace)},
        }
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{clone} is not a clone of marischatten/modeling: {error}") from None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clone", type=Path, help="the folder of the authors' repository")
    parser.add_argument("--write", action="store_true", help="put the table in the manual")
    given = parser.parse_args()
    try:
        scenario = api.load_scenario("paper-published", _settings(given.clone))
    except InputError as error:
        parser.error(str(error))
    with TemporaryDirectory() as folder:
        study = api.compare(scenario, list(AUTHORS_OUTPUT), SEEDS, out=folder)
    rows = []
    for metric in metrics(*AUTHORS_OUTPUT["network-aware"]):
        digits = max(metric.digits, 2)
        for policy, theirs in AUTHORS_OUTPUT.items():
            ours = study.mean(metric.key, policy).text(digits)
            rows.append([metric.label, f"`{policy}`", f"{theirs[metric.key]:.{digits}f}", ours])
    for policy in AUTHORS_OUTPUT:
        rows.append(["latency, mean (ms)", f"`{policy}`", "", study.mean("latency_ms.mean", policy).text(2)])
    publish("reproduction.md", "authors", table(["metric", "policy", "theirs", "ours"], rows), given.write)


if __name__ == "__main__":
    main()
