"""Finding a scenario by name or path, changing its values, and writing it out."""

import copy
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

import yaml

from cellcache.topology.errors import InputError
from cellcache.topology.formats.documents import parse_yaml, read_yaml, validate
from cellcache.topology.formats.paths import resolved
from cellcache.topology.formats.text import shown
from cellcache.topology.scenario.checks import check_scenario
from cellcache.topology.scenario.idle_keys import idle_changes, with_radius_followed
from cellcache.topology.scenario.rate_traces import read_rate_traces, rows_of
from cellcache.topology.scenario.side_files import write_trace
from cellcache.topology.scenario.spec import Scenario

_BUILT_IN = files("cellcache.topology.scenario") / "built_in"
_SIDE_FILES = {
    "library.file": "library",
    "requests.trace": "requests",
    "users.trace": "mobility",
    "radio.trace": "radio",
    "viewers.player": "player",
    "probes.estimator": "estimator",
}
_CODE = ("player", "estimator")
"""The side files that are Python. Their keys may also name something that is built in."""
GRID_KEYS = ("macro_cells", "small_cells_per_macro", "spacing_m", "mesh")
# A value on the left makes the keys on the right count for nothing.
_REPLACES = {
    ("network", "stations"): GRID_KEYS,
    ("library", "contents"): ("count", "sizes_mb"),
    ("library", "file"): ("count", "sizes_mb"),
    ("library", "folder"): ("count", "sizes_mb", "clips.count", "clips.duration_s"),
    ("library", "clips"): ("count", "sizes_mb"),
    ("requests", "trace"): ("rate", "zipf", "shift_at_events"),
}


def built_in_names() -> list[str]:
    return sorted(entry.name.removesuffix(".yaml") for entry in _BUILT_IN.iterdir())


def _side_files(
    data: dict[str, Any], keys: Mapping[str, str] = _SIDE_FILES
) -> Iterator[tuple[dict[str, Any], str, str]]:
    """Every mapping and key that name a side file, with a label for that file."""
    for dotted, kind in keys.items():
        section, key = dotted.split(".")
        places = [(data[section], key, kind)]
        for number, settings in enumerate(data["per_policy"].values(), 1):
            places += [
                (settings, dotted, f"{kind}-{number}"),
                (settings.get(section), key, f"{kind}-{number}"),
            ]
        for holder, name, label in places:
            value = holder.get(name) if isinstance(holder, dict) else None
            if value and isinstance(value, str) and (kind not in _CODE or value.endswith(".py")):
                yield holder, name, label


def _anchored(scenario: Scenario, folder: Path, place: str) -> Scenario:
    """With its side files' paths made absolute, so that it means the same from any working directory."""
    data = scenario.model_dump(mode="json")
    named = list(_side_files(data, {**_SIDE_FILES, "library.folder": ""}))
    for holder, key, _ in named:
        if "\0" in holder[key]:
            raise InputError(f"{place}: {shown(holder[key])} is not a file's name")
        holder[key] = os.path.abspath(resolved(holder[key].replace("\\", "/"), folder))
    return validate(Scenario, data, place) if named else scenario


def _read(source: str | Path) -> Scenario:
    if str(source) in built_in_names():
        with as_file(_BUILT_IN / f"{source}.yaml") as path:
            return validate(Scenario, read_yaml(path), str(source))
    path = Path(source)
    if not os.path.exists(path):
        close = get_close_matches(str(source), built_in_names(), 1)
        hint = f"did you mean {close[0]}? The" if close else "the"
        raise InputError(
            f"{source}: no such file; {hint} built-in scenarios are {', '.join(built_in_names())}"
        )
    data = read_yaml(path)
    if isinstance(data, dict):
        data.setdefault("name", path.stem[:100])  # Or its results would pass for the paper scenario's.
    return _anchored(validate(Scenario, data, str(source)), path.parent, str(source))


def load_scenario(source: str | Path = "paper", settings: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario or a YAML file, with `settings` (dotted keys) applied, checked."""
    scenario = with_settings(_read(source), settings or {})
    place = f"{source} with --set" if settings and set(settings) - {"seed", "events"} else str(source)
    check_scenario(scenario, place)
    for policy, own in scenario.per_policy.items():
        own_place = f"{place}: per_policy.{policy}"
        if any(key.startswith("per_policy") for key in own):
            raise InputError(f"{own_place}: it cannot change per_policy itself; remove that key")
        check_scenario(with_values(scenario, own, own_place), own_place)
    return scenario


def load_stored(path: Path) -> Scenario:
    """The scenario of a run or a study, which must still open when its library's folder has gone, or when
    its radio trace is one that a new run would be refused."""
    scenario = _read(path)
    variants = [scenario, *(for_policy(scenario, policy) for policy in scenario.per_policy)]
    unchecked = any(one.library.is_real or one.radio.trace for one in variants)
    return scenario if unchecked else load_scenario(path)


def parse_settings(assignments: Iterable[str], flag: str = "--set") -> dict[str, Any]:
    """`--set` arguments, each `key=value` with a YAML value."""
    settings = {}
    for item in assignments:
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise InputError(f"{flag} {shown(item)}: expected KEY=VALUE, as in requests.rate=10")
        settings[key] = parse_yaml(value, f"{flag} {shown(key)}")
    return settings


def _assign(data: dict[str, Any], key: str, value: Any, place: str) -> None:
    if key.startswith("per_policy."):  # A policy's own keys keep their dots.
        steps = key.split(".", 2)
    else:
        steps = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    section: Any = data
    for depth, step in enumerate(steps):
        parent = ".".join(steps[:depth])
        index: int | str = step
        if isinstance(section, list):
            if not re.fullmatch(r"[0-9]{1,9}", step) or int(step) >= len(section):
                raise InputError(
                    f"{place}: {shown(key)}: {parent} is a list of {len(section)}; "
                    "give a position in it, from 0, or set the whole list"
                )
            index = int(step)
        elif not isinstance(section, dict):
            raise InputError(f"{place}: {shown(key)}: {parent} has no keys under it; set {parent} itself")
        if depth == len(steps) - 1:
            section[index] = copy.deepcopy(value)
        else:
            if isinstance(section, dict) and key.startswith("library.clips.") and not section.get(index):
                section[index] = {}
            section = section.setdefault(index, {}) if isinstance(section, dict) else section[int(index)]


def with_values(scenario: Scenario, settings: Mapping[str, Any], place: str) -> Scenario:
    """Like `with_settings`, but a listed network may be given defaults that none of its parts takes."""
    if not settings:
        return scenario
    data = scenario.model_dump(mode="json")
    for key, value in settings.items():
        _assign(data, key, os.fspath(value) if isinstance(value, Path) else value, place)
    changed = validate(Scenario, data, place)
    for (section, winner), losers in _REPLACES.items():
        for key in (f"{section}.{loser}" for loser in losers):
            if key in settings and getattr(getattr(changed, section), winner):
                raise InputError(f"{place}: {key} has no effect, since this scenario has {section}.{winner}")
    if changed.library.is_real and "scale.bytes_per_mb" in settings:
        raise InputError(f"{place}: scale.bytes_per_mb has no effect, since real files keep their true sizes")
    return _anchored(with_radius_followed(scenario, changed), Path(), place)


def with_settings(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A copy with the values of these dotted keys replaced. Paths start at the working directory."""
    changed = with_values(scenario, settings, "--set")
    for _, problem in idle_changes(scenario, changed):
        raise InputError(f"--set: {problem}")
    return changed


def for_policy(scenario: Scenario, policy: str) -> Scenario:
    """The scenario as this policy runs it."""
    if policy not in scenario.per_policy:
        for name in scenario.per_policy:
            if re.sub(r"[\W_]", "", name.lower()) == re.sub(r"[\W_]", "", policy.lower()):
                raise InputError(f"per_policy.{name} does not apply to {policy}; spell it {policy}")
    return with_values(scenario, scenario.per_policy.get(policy, {}), f"per_policy.{policy}")


def dump_yaml(data: Mapping[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(
        data, Dumper=dumper, sort_keys=False, default_flow_style=None, width=110, allow_unicode=True
    )


def dump_scenario(scenario: Scenario) -> str:
    """YAML with every value spelled out."""
    return dump_yaml(scenario.model_dump(mode="json"))


def save_scenario(scenario: Scenario, path: Path) -> None:
    """Write it so that it loads again wherever its folder is moved.

    Its side files are copied next to it, as in scenario.requests.csv for scenario.yaml. A folder of radio
    traces becomes one file. A library's folder stays where it is.
    """
    data = scenario.model_dump(mode="json")
    for holder, key, label in _side_files(data):
        source = Path(holder[key])
        packed = source.suffix if source.suffix in (".gz", ".bz2", ".xz") else ""
        target = path.with_name(f"{path.stem}.{label}{'.py' if label.startswith(_CODE) else '.csv'}{packed}")
        if label.startswith("radio") and source.is_dir():
            write_trace(target, "radio", rows_of(read_rate_traces(str(source))))
        elif not (target.exists() and target.samefile(source)):
            shutil.copyfile(source, target)
        holder[key] = target.name
    path.write_text(dump_yaml(data), encoding="utf-8")
