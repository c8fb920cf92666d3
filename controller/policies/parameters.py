"""A policy's parameters: the defaults that it declares in `PARAMS`, and the values that a user sets."""

import json
import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple, TypeVar

from cellcache.topology.errors import InputError

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text",
    list: "a list",
    dict: "a mapping",
}
_Fields = TypeVar("_Fields", bound=NamedTuple)


def declared(policy: str, defaults: object) -> dict[str, Any]:
    """`PARAMS` in JSON's types, which are those that a scenario can give."""
    if not isinstance(defaults, Mapping) or not all(
        isinstance(name, str) and name.isidentifier() for name in defaults
    ):
        raise InputError(f'policy {policy}: PARAMS must be a dict by plain names, as in {{"threshold": 2}}')
    try:
        return dict(json.loads(json.dumps(dict(defaults))))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"policy {policy}: PARAMS may hold only numbers, text, lists and dicts: {error}"
        ) from None


def chosen(policy: str, defaults: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults with these values in their place. Each must be of its default's type."""
    found = dict(defaults)
    for name, value in values.items():
        if name not in defaults:
            raise InputError(f"policy {policy} has no parameter {name!r}; {_cure(name, defaults)}")
        found[name] = _typed(f"parameter {name} of policy {policy}", defaults[name], value)
    return found


def updated(defaults: _Fields, params: Mapping[str, Any]) -> _Fields:
    """Those fields, as `params` sets them. A policy that calls another's `plan` may set none of them."""
    return defaults._replace(**{name: params[name] for name in defaults._fields if name in params})


def _cure(name: str, defaults: Mapping[str, Any]) -> str:
    if not defaults:
        return (
            "it declares no PARAMS. Set it for the policy that has it, as in per_policy.NAME.params." + name
        )
    close = get_close_matches(name, defaults, 1)
    return f"did you mean {close[0]}?" if close else f"choose {', '.join(defaults)}"


def _typed(place: str, default: Any, value: Any) -> Any:
    kind = type(default)
    if kind is float and type(value) is int and abs(value) < 1e300:
        return float(value)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if default is None or (type(value) is kind and (kind is not float or math.isfinite(value))):
        return value
    cure = f"give {_KINDS[kind]}, such as {json.dumps(default)}"
    if kind is int and type(value) is float:
        cure += f", or write its default in PARAMS as {default}.0"
    elif kind is str:
        cure += ", in quotes"
    raise InputError(f"{place} is {value!r:.80}; {cure}")
