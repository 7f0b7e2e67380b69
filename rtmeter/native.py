"""Guards around C libraries that chatter or hang, and around child processes."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_STDERR = 2


@contextmanager
def hushed() -> Iterator[None]:
    """Discard what any thread writes to standard error. ALSA, JACK and mpg123 all print there."""
    saved = os.dup(_STDERR)
    try:
        with open(os.devnull, "wb") as void:  # noqa: PTH123
            os.dup2(void.fileno(), _STDERR)
        yield
    finally:
        os.dup2(saved, _STDERR)
        os.close(saved)


def finish_within(limit_s: float, teardown: Callable[[], object]) -> bool:
    """Run a teardown whose failure no longer matters. False if it is still running at the limit."""

    def run() -> None:
        with suppress(Exception):
            teardown()

    thread = threading.Thread(target=run, name="teardown", daemon=True)
    thread.start()
    thread.join(limit_s)
    return not thread.is_alive()


def apart_from_ctrl_c() -> dict[str, Any]:
    """Arguments for ``Popen`` that keep Ctrl-C from a child, so that its parent may end it."""
    if sys.platform == "win32":  # where start_new_session is ignored
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}
