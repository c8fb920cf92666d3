"""Fill numba's cache, so that the first run does not wait for the compiler."""

from cellcache.controller.plan import Options
from cellcache.controller.policies.registry import BUILT_IN, load_policy

for name in BUILT_IN:
    load_policy(name).warm_up(Options())
