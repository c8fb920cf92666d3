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


def jit(function: F) -> F:
    """Compile on first use. Numba keeps the result beside the package, or else in the user's cache."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # Neither folder is writable, so every process compiles for itself.
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


@jit
def draw(state: Seed, below: int) -> int:
    """A pseudo-random number from 0 to `below - 1`: the same sequence on every machine and version."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(((state[0] >> np.uint64(32)) * np.uint64(below)) >> np.uint64(32)))
