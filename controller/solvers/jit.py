"""Compilation of the solvers' inner loops."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted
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
    # Numba names its files after the function, and looks for changes in the function's own file alone.
    function.__qualname__ = f"{function.__name__}.{_fingerprint(function)}"
    try:
        compiled: Any = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # Neither folder is writable, so every process compiles for itself.
        return cast(F, numba.njit(**settings)(function))
    module = Path(inspect.getfile(function)).stem
    with suppress(OSError):
        for path in Path(compiled.stats.cache_path).glob(f"{module}.{function.__name__}[.-]*.nb[ic]"):
            if function.__qualname__ not in path.name:
                path.unlink()
    return cast(F, compiled)


def _fingerprint(function: Callable[..., Any]) -> str:
    """Changes with all that is compiled into the function, from whichever file its module imports it.

    Compiled code must therefore import what it uses by name, and not reach it as `module.name`.
    """
    parts: list[object] = [Path(file).read_bytes() for file in (__file__, inspect.getfile(function))]
    for name, value in function.__globals__.items():
        if is_jitted(value):
            parts.append((name, value.py_func.__qualname__))  # This holds its own fingerprint.
        elif isinstance(value, int | float | str | tuple | np.generic) and not name.startswith("__"):
            parts.append((name, value))
        elif isinstance(value, np.ndarray):
            parts.append((name, value.dtype.str, value.shape, value.tobytes()))
        elif isinstance(value, type) and issubclass(value, tuple):
            parts.append((name, value.__module__, getattr(value, "_fields", ())))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def inner(function: F) -> F:
    """`jit` for a function that makes no array, and so need not count references to those it is given."""
    return jit(function, _nrt=False)


@inner
def draw(state: Seed, below: int) -> int:
    """A pseudo-random number from 0 to `below - 1`: the same sequence on every machine and version."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return wide(((state[0] >> np.uint64(32)) * np.uint64(below)) >> np.uint64(32))
