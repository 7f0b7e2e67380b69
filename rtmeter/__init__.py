"""Follows live music through changes of metre.

The names in ``__all__`` are public. Every submodule is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rtmeter.errors import RtmeterError

if TYPE_CHECKING:
    from rtmeter.configuration import Config, load_config
    from rtmeter.offline.analysis import analyze
    from rtmeter.setlists.loader import load_setlist
    from rtmeter.symbolic.weights import inner_metric_weights
    from rtmeter.tracking.tracker import Tracker

__version__ = "0.1.0"
__all__ = [
    "Config",
    "RtmeterError",
    "Tracker",
    "__version__",
    "analyze",
    "inner_metric_weights",
    "load_config",
    "load_setlist",
]

# Imported on first use, so that the command line starts without NumPy and Numba.
_HOMES = {
    "analyze": "rtmeter.offline.analysis",
    "Config": "rtmeter.configuration",
    "inner_metric_weights": "rtmeter.symbolic.weights",
    "load_config": "rtmeter.configuration",
    "load_setlist": "rtmeter.setlists.loader",
    "Tracker": "rtmeter.tracking.tracker",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtmeter' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
