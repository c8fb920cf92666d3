"""Building blocks of every validated format."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0, le=1e15)]
NonNegative = Annotated[float, Field(ge=0, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1)]
Id = Annotated[str, Field(min_length=1, max_length=200)]
# Names that reach a shell, a URL or an interface. 15 characters is the kernel's limit for the last.
NodeName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,14}$")]
ContentName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]


class Model(BaseModel):
    """Frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True)


def unique(place: str, names: Iterable[str]) -> set[str]:
    """The names as a set; a repeated one is an error."""
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise ValueError(f"{place}: {name!r} appears twice; remove or rename one")
        seen.add(name)
    return seen


def known(place: str, name: str, names: set[str], kind: str) -> None:
    if name not in names:
        raise ValueError(f"{place}: there is no {kind} {name!r}; add it or correct the name")
