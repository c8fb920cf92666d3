"""What cellcache makes of the stored files, in JSON's types. The release's answers are in values.json."""

import json
from pathlib import Path

from cellcache.experiment import api

SCENARIOS = ("corner.yaml", "shown.yaml", "grid.yaml", "imported.yaml")
RESULTS = ("simulated", "emulated-comparison/runs/lru/seed-4")
STUDIES = ("comparison", "sweep", "emulated-comparison")


def plain(value):
    return json.loads(json.dumps(value, default=str))


def settings(scenario):
    """Side files go by their names, since their folder differs from one checkout to the next."""
    values = scenario.model_dump(mode="json")
    for part, key in (("library", "file"), ("requests", "trace"), ("users", "trace")):
        values[part][key] = values[part][key] and Path(values[part][key]).name
    return values


def read_world(world):
    events = [event for _, event in zip(range(world.scenario.events), world.events(), strict=False)]
    return {
        "settings": settings(world.scenario),
        "contents": [content.model_dump(mode="json") for content in world.contents],
        "requests": [[event.index, a.user, a.content] for event in events for a in event.arrivals],
        "positions": [event.positions.round(3).tolist() for event in events[:3]],
    }


def read_run(folder):
    results = api.read_results(folder)
    tables = {name: [row._asdict() for row in rows] for name, rows in results.tables.items()}
    return plain({"summary": results.summary, "settings": settings(results.scenario), "tables": tables})


def read_study(folder):
    study = api.read_study(folder)
    means = [study.mean("wait_ms.mean", run.policy, run.point) for run in study.runs]
    means = [[estimate.mean, estimate.margin, estimate.seeds] for estimate in means]
    return plain({"rows": study.rows(), "settings": settings(study.scenario), "means": means})
