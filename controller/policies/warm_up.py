"""Run as a module, this fills numba's cache so that no run waits for the compiler, and prints its folder."""

from typing import Any, cast

from cellcache.controller.plan import Options
from cellcache.controller.policies.registry import BUILT_IN, load_policy
from cellcache.controller.solvers.jit import draw

if __name__ == "__main__":
    for name in BUILT_IN:
        load_policy(name).warm_up(Options())
    print(cast(Any, draw).stats.cache_path)
