"""Compilation of the solvers' inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]
Seed = NDArray[np.uint64]

F = TypeVar("F", bound=Callable[..., Any])


wide = cast(Callable[[Any], int], np.int64)
"""Numba compiles a function again for each type of integer, and for each constant, that it is passed."""
unsigned = cast(Callable[[Any], int], np.uint32)
"""An index that cannot be negative needs no test for counting from the end."""


def jit(function: F, **options: bool) -> F:
    """Compile on first use. Numba keeps the result beside the package, or else in the user's cache."""
    settings: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        return cast(F, numba.njit(cache=True, **settings)(function))
    except RuntimeError:  # Neither folder is writable, so every process compiles for itself.
        return cast(F, numba.njit(**settings)(function))


def inner(function: F) -> F:
    """`jit` for a function that makes no array, and so need not count references to those it is given."""
    return jit(function, _nrt=False)


@inner
def draw(state: Seed, below: int) -> int:
    """A pseudo-random number from 0 to `below - 1`: the same sequence on every machine and version."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return wide(((state[0] >> np.uint64(32)) * np.uint64(below)) >> np.uint64(32))
