"""Folders that last as long as their process. The kernel frees a lock however its holder ends."""

import fcntl
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cellcache.topology.errors import InputError

DISK_VARIABLE = "CELLCACHE_DISK"


def is_locked(folder: Path) -> bool:
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except FileNotFoundError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)
    return False


@contextmanager
def locked_folder(folder: Path, siblings: str) -> Iterator[Path]:
    """Also clears away what `kill -9` left: our folders beside it that match the pattern `siblings`."""
    for stale in folder.parent.glob(siblings):
        with suppress(OSError):
            if stale.lstat().st_uid == os.geteuid() and not is_locked(stale):
                shutil.rmtree(stale, ignore_errors=True)
    # Locked before it gets its name, or another process could take it for stale.
    draft = tempfile.mkdtemp(prefix=".", dir=folder.parent)
    descriptor = os.open(draft, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    os.rename(draft, folder)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(descriptor)


def disk_for_caches() -> Path:
    return Path(os.environ.get(DISK_VARIABLE) or "/var/tmp").absolute()


@contextmanager
def caches_folder() -> Iterator[Path]:
    """Where nginx keeps real contents."""
    folder = disk_for_caches() / f"cellcache-caches-{secrets.token_hex(4)}"
    with ExitStack() as stack:
        try:
            stack.enter_context(locked_folder(folder, "cellcache-caches-*"))
        except OSError as error:
            raise InputError(
                f"cannot keep caches in {folder.parent}: {error.strerror}; name a folder in {DISK_VARIABLE}"
            ) from None
        yield folder
