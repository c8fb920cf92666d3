"""Finding a scenario by name or path, changing its values, and writing it out."""

from collections.abc import Iterable, Mapping
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import yaml

from cellcache.topology.errors import InputError
from cellcache.topology.reading import read_yaml, validate
from cellcache.topology.scenario import Scenario

_BUILT_IN = files("cellcache.topology") / "scenarios"


def built_in_names() -> list[str]:
    return sorted(entry.name.removesuffix(".yaml") for entry in _BUILT_IN.iterdir())


def load_scenario(source: str | Path = "paper", settings: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario or a YAML file, with `settings` (dotted keys) applied."""
    if str(source) in built_in_names():
        with as_file(_BUILT_IN / f"{source}.yaml") as path:
            data = read_yaml(path)
    elif Path(source).is_file():
        data = read_yaml(Path(source))
    else:
        raise InputError(f"{source}: no such file; the built-in scenarios are {', '.join(built_in_names())}")
    return with_settings(validate(Scenario, data, str(source)), settings or {})


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """`--set` arguments, each `key=value` with a YAML value."""
    return {key: yaml.safe_load(value) for key, _, value in (item.partition("=") for item in assignments)}


def with_settings(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    data = scenario.model_dump(mode="json")
    for key, value in settings.items():
        *parents, last = key.split(".")
        section = data
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
    return validate(Scenario, data, "--set")


def for_policy(scenario: Scenario, policy: str) -> Scenario:
    """The scenario as this policy runs it."""
    return with_settings(scenario, scenario.per_policy.get(policy, {}))


def dump_scenario(scenario: Scenario) -> str:
    """YAML with every value spelled out."""
    return yaml.safe_dump(scenario.model_dump(mode="json"), sort_keys=False, default_flow_style=None)


def save_scenario(scenario: Scenario, path: Path) -> None:
    """Write it so that it loads again wherever its folder is moved."""
    path.write_text(dump_scenario(scenario), encoding="utf-8")
