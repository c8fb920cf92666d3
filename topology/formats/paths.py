"""Finding what a path in a user's file names, and the user's cache."""

import os
from pathlib import Path


def user_cache() -> Path:
    """Where we keep what is slow to make."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "cellcache")


def resolved(path: str, folder: Path) -> Path:
    """A relative path starts at the folder.

    Under sudo, `~` is the home of the user who called it, so that a file means the same to `simulate` as to
    `emulate`. It is root's home only if that alone has the path.
    """
    found = Path(os.path.expanduser(path))
    if (caller := os.environ.get("SUDO_USER")) and path.partition("/")[0] == "~":
        callers = Path(os.path.expanduser(f"~{caller}{path[1:]}"))
        if callers.is_absolute() and (os.path.exists(callers) or not os.path.exists(found)):
            found = callers
    return folder / found
