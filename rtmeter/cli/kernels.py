"""Gets the tracker ready before any audio has to wait for it."""

from typing import TYPE_CHECKING

from rtmeter.configuration import Config
from rtmeter.text import say

if TYPE_CHECKING:
    from rtmeter.tracking.tracker import Tracker


def warm_kernels() -> None:
    from rtmeter.tracking.tracker import is_warm, warm_up

    if not is_warm():
        say("compiling the tracker, first time only...")
    warm_up()


def new_tracker(samplerate: int, config: Config) -> "Tracker":
    """Imports Numba only now, so that help and wrong calls are answered at once."""
    from rtmeter.tracking.tracker import Tracker

    return Tracker(samplerate, config)


def warm_offline_kernels() -> None:
    from rtmeter.offline.analysis import is_warm, warm_up

    if not is_warm():
        say("compiling the analysis, first time only...")
    warm_up()
