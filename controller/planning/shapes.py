"""Whether each field of a plan has the right type, which all the validator's other checks rely on."""

import json
from collections.abc import Iterator, Mapping
from numbers import Real
from operator import attrgetter
from typing import Annotated, Any

from pydantic import Field, InstanceOf, TypeAdapter, ValidationError

from cellcache.controller.pieces.plan import Pieces, Way
from cellcache.controller.plan import Plan

_Name = InstanceOf[str]
_Names = list[_Name] | tuple[_Name, ...]
_Copy = tuple[_Name, _Name]
_Number = Annotated[InstanceOf[Real], Field(allow_inf_nan=False)]
_Worth = Annotated[_Number, Field(ge=0)]
_WAYS = "give each station a list of Way, whose routes are tuples of names"

_SHAPES: list[tuple[str, Any, str]] = [
    ("routes", Mapping[_Name, _Names], "give each request a list or tuple of names"),
    ("placement", Mapping[_Name, _Names], "give each station a list or tuple of names"),
    ("reasons", Mapping[_Name, _Name], "give each rejected request a text"),
    ("feeds", Mapping[_Copy, _Names], "give each (station, content) pair a list or tuple of names"),
    ("rejected", _Names, "be a list of request names"),
    ("prefetch", list[_Copy] | tuple[_Copy, ...], "be a list of (station, content) tuples"),
    ("read_ahead", list[_Copy] | tuple[_Copy, ...], "be a list of (station, content) tuples"),
    ("remember", dict[_Name, Any], "be a dict whose keys are text"),
    (
        "metrics",
        dict[Annotated[str, Field(pattern=r"^[^\W\d]\w*$")], _Number],
        "give each name of letters, digits and _ a finite number",
    ),
    ("objective", _Number | None, "be a finite number"),
    ("bound", _Number | None, "be a finite number"),
    ("solve_ms", _Number, "be a finite number"),
    ("pieces", InstanceOf[Pieces] | None, "be a Pieces"),
    ("pieces.ways", dict[Any, list[InstanceOf[Way]]], _WAYS),
    ("pieces.ways", dict[Any, list[tuple[Annotated[tuple[_Name, ...], Field(min_length=1)], bool]]], _WAYS),
    (
        "pieces.placement",
        dict[Any, dict[Any, Annotated[int, Field(ge=0)]]],
        "give each station a dict of masks, which are whole numbers from 0",
    ),
    ("pieces.worth", dict[Any, _Worth], "be a dict of finite numbers from 0"),
    (
        "pieces.piece_worth",
        list[Annotated[list[_Worth], Field(min_length=1)]],
        "be a list of lists, each of one or more finite numbers from 0",
    ),
    ("pieces.copy_worth", Annotated[_Worth, Field(le=1)], "be a number from 0 to 1"),
]
_CHECKS = [(name, attrgetter(name), TypeAdapter(shape), words) for name, shape, words in _SHAPES]


def malformed(plan: Plan) -> Iterator[str]:
    for name, field, shape, words in _CHECKS:
        if name.startswith("pieces.") and not isinstance(plan.pieces, Pieces):
            break
        try:
            shape.validate_python(field(plan), strict=True)
        except ValidationError as error:
            first = error.errors()[0]
            place = f", at {first['loc'][0]!r:.80}," if first["loc"] and isinstance(field(plan), dict) else ""
            yield f"{name} must {words}, but{place} it has {first['input']!r:.80}"
            return
    try:
        json.dumps(plan.remember)
    except (TypeError, ValueError, RecursionError) as error:
        yield f"remember may hold only numbers, text, lists and dicts: {error}"
