"""Gets the tracker ready before any audio has to wait for it."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from rtmeter.configuration import Config
from rtmeter.configuration.charts import Setlist
from rtmeter.text import reason, say

if TYPE_CHECKING:
    from dsp_kernels.cache import Compiling
    from rtmeter.tracking.tracker import Tracker

UNSAVED_CURE = "free some space, or set NUMBA_CACHE_DIR to a folder that can be written"


def warm_kernels() -> "Compiling":
    from rtmeter.tracking.tracker import warm_up

    return _warm("the tracker", warm_up)


def new_tracker(samplerate: int, config: Config, setlist: Setlist | None = None) -> "Tracker":
    """Imports Numba only now, so that help and wrong calls are answered at once."""
    from rtmeter.tracking.tracker import Tracker

    if setlist:
        from rtmeter.tracking.position.locator import warm_up

        _warm("the setlist's tracker", warm_up)
    warm_canceller(config)
    return Tracker(samplerate, config, setlist=setlist)


def warm_canceller(config: Config) -> None:
    if config.tracker.own_channels:
        from rtmeter.tracking.bleed.canceller import warm_up

        _warm("the echo canceller", lambda: warm_up(config.bleed))


def warm_offline_kernels() -> None:
    from rtmeter.offline.analysis import warm_up

    _warm("the analysis", warm_up)


def _warm(what: str, warm_up: Callable[[], None]) -> "Compiling":
    from dsp_kernels.cache import watching

    with watching(lambda: say(f"compiling {what}, first time only...")) as compiling:
        warm_up()
    if compiling.unsaved:
        say(
            f"{what} will be compiled again next time ({reason(compiling.unsaved)}): {UNSAVED_CURE}"
        )
    return compiling
