"""Reading users' YAML and JSON files into validated models."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from cellcache.topology.errors import InputError
from cellcache.topology.formats.messages import Location, describe, dotted
from cellcache.topology.formats.text import encoding_of, read_bytes, shown

M = TypeVar("M", bound=BaseModel)

MAX_JSON_MB = 200
MAX_YAML_MB = 32
MAX_YAML_VALUES = 1_000_000
"""With every alias written out."""
MAX_DEPTH = 32

_UNDECODED = "\ufffd"
_NOT_UTF8 = "is not UTF-8, and its code page cannot be told; save the file as UTF-8"

if TYPE_CHECKING:
    _SafeLoader = yaml.SafeLoader
else:
    _SafeLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):
    """Without YAML 1.1's surprises: 010 is not eight, 1:30 is not ninety, and `no` can be a name.

    Those stay text, and the field that receives them decides what they mean.
    """


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": "~|null|Null|NULL|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": "[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?[0-9]+\.[0-9]*([eE][-+][0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": "<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def _decode(data: bytes, place: str) -> tuple[str, bool]:
    """The text, and whether every byte of it could be decoded."""
    encoding = encoding_of(data[:512], place)
    try:
        text, whole = data.decode(encoding), True
    except UnicodeError:
        text, whole = data.decode(encoding, "replace"), False
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{place}: it is empty")
    return text, whole


def parse_json(data: bytes, place: str) -> Any:
    """For files and request bodies alike."""
    text, whole = _decode(data, place)
    if not whole:
        line = text.count("\n", 0, text.index(_UNDECODED)) + 1
        raise InputError(f"{place}, line {line}: the text {_NOT_UTF8}")

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result = dict(pairs)
        if len(result) < len(pairs):
            seen = set()
            for key, _ in pairs:
                if key in seen:
                    raise InputError(f"{place}: {shown(key)} appears twice in {shown(result)}; remove one")
                seen.add(key)
        return result

    try:
        return json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}, column {error.colno}: not JSON at "
            f"{shown(text[error.pos : error.pos + 20])}: {error.msg}. JSON has straight double quotes and "
            "decimal points, and neither comments nor trailing commas"
        ) from None
    except RecursionError:
        raise InputError(f"{place}: nested more than {MAX_DEPTH} levels deep") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{place}: a number has thousands of digits") from None


def read_json(path: Path) -> Any:
    return parse_json(read_bytes(path, MAX_JSON_MB), str(path))


@dataclass
class _Open:
    """A list or mapping whose end has not been read."""

    anchor: str | None
    values_before: int
    keys: set[str] | None
    children: int = 0


def _screen(text: str, place: str, whole: bool) -> None:
    """Refuse repeated keys, deep nesting and alias bombs from the event stream, before anything is built."""
    stack: list[_Open] = []
    sizes: dict[str | None, int] = {}
    values = 0
    for event in yaml.parse(text, _Loader):
        problem = None
        if isinstance(event, yaml.CollectionEndEvent):
            done = stack.pop()
            sizes[done.anchor] = values - done.values_before
        if not isinstance(event, yaml.NodeEvent):
            continue
        if stack:
            parent = stack[-1]
            parent.children += 1
            if parent.keys is not None and parent.children % 2 and isinstance(event, yaml.ScalarEvent):
                if event.value in parent.keys:
                    problem = f"the key {shown(event.value)} appears twice; merge the two or remove one"
                parent.keys.add(event.value)
        if isinstance(event, yaml.AliasEvent):
            values += sizes.get(event.anchor, 0)
            if any(parent.anchor == event.anchor for parent in stack):
                problem = f"the alias *{event.anchor} is inside its own anchor; write the values out"
        elif isinstance(event, yaml.CollectionStartEvent):
            stack.append(
                _Open(event.anchor, values, set() if isinstance(event, yaml.MappingStartEvent) else None)
            )
        elif isinstance(event, yaml.ScalarEvent) and not whole and _UNDECODED in event.value:
            problem = f"{shown(event.value)} {_NOT_UTF8}"
        if getattr(event, "tag", None) == "tag:yaml.org,2002:binary":
            problem = "no key takes binary data; write text"
        values += 1
        if len(stack) > MAX_DEPTH:
            problem = f"nested more than {MAX_DEPTH} levels deep"
        if values > MAX_YAML_VALUES:
            problem = f"over {MAX_YAML_VALUES:,} values, counting what aliases repeat; use trace files"
        if problem:
            assert event.start_mark, "parsed events have marks"
            raise InputError(f"{place}, line {event.start_mark.line + 1}: {problem}")


def parse_yaml(text: str, place: str, whole: bool = True) -> Any:
    """Unless `whole`, some bytes were not decoded, which only comments may be."""
    text = text.replace("\xa0", " ")  # Text copied from a web page is indented with no-break spaces.
    try:
        _screen(text, place, whole)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(text.splitlines()[number : number + 1])
        cure = "; indent with spaces, not tabs" if "\t" in line else f" in {shown(line.strip())}"
        cause = " ".join(filter(None, [error.context, error.problem]))
        raise InputError(f"{place}, line {number + 1}: not valid YAML: {cause}{cure}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # Explicit tags raise these.
        raise InputError(f"{place}: not valid YAML: {str(error).splitlines()[0][:200]}") from None


def read_yaml(path: Path) -> Any:
    text, whole = _decode(read_bytes(path, MAX_YAML_MB), str(path))
    return parse_yaml(text, str(path), whole)


def _booleans(data: Any, location: Location, place: str) -> Iterator[Location]:
    if len(location) > MAX_DEPTH:
        raise InputError(f"{place}: nested more than {MAX_DEPTH} levels deep")
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        if value is True or value is False:
            yield (*location, key)
        elif isinstance(value, (dict, list, tuple)):
            yield from _booleans(value, (*location, key), place)


def _built(value: Any, location: Location) -> Any:
    """What validation made of the input at this location."""
    for step in location:
        if isinstance(value, BaseModel):
            names = {field.alias: name for name, field in type(value).model_fields.items()}
            value = getattr(value, names.get(str(step), str(step)), None)
        elif isinstance(value, dict):
            value = value.get(step)
        elif isinstance(value, (list, tuple)) and isinstance(step, int) and step < len(value):
            value = value[step]
        else:
            return None
    return value


def validate(model: type[M], data: Any, place: str) -> M:
    """Build the model, or raise an InputError that names each wrong value under `place`."""
    booleans = list(_booleans(data, (), place)) if isinstance(data, (dict, list)) else []
    try:
        built = model.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{place}: {describe(model, error)}") from None
    for location in booleans:  # pydantic would take true for 1.
        if type(_built(built, location)) in (int, float):
            raise InputError(f"{place}: {dotted(location)}: expected a number, not true or false")
    return built
