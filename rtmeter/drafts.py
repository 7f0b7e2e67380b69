"""Writes a file whole or not at all."""

import errno
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DRAFT_NAME = re.compile(r"\.rtmeter-\d+(\.[^.]*)?")
_ABANDONED_S = 24 * 3600
_NO_ROOM = "free some space, or write to another disk"
_CURES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT), _NO_ROOM),
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM, errno.EROFS), "name a folder that you may write to"
    ),
    errno.EFBIG: "write to a disk that takes larger files",
}


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Have ``write`` fill a draft beside the file, which then takes its place. Raises OSError.

    A link is written through. Drafts that killed runs left in that folder are removed.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".rtmeter-{os.getpid()}{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _sweep(target.parent)
        with _claimed(draft):
            write(draft)
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def cure_for(error: OSError) -> str:
    """What to do about a file that could not be written."""
    return _CURES.get(error.errno or 0, "check the path")


@contextmanager
def _claimed(draft: Path) -> Iterator[None]:
    """The system lets go of this lock when the process ends, however it ends."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with draft.open("ab") as file:
        with suppress(OSError):  # some network disks have no locks
            fcntl.flock(file, fcntl.LOCK_SH)
        yield


def _sweep(folder: Path) -> None:
    with suppress(OSError):
        for path in [each for each in folder.iterdir() if _DRAFT_NAME.fullmatch(each.name)]:
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _ABANDONED_S or _is_unclaimed(path):
                    path.unlink()


def _is_unclaimed(draft: Path) -> bool:
    """Raises OSError if it is claimed."""
    if sys.platform == "win32":
        return False
    import fcntl

    with draft.open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return True
