"""Checks on the types that a Python caller hands in."""

import os
from contextlib import suppress
from pathlib import Path
from typing import SupportsFloat

from rtmeter.errors import RtmeterError


def check_number(name: str, value: object) -> float:
    """Any real number, NumPy's included."""
    if isinstance(value, SupportsFloat) and not isinstance(value, str | bytes):
        with suppress(TypeError, OverflowError):
            return float(value)
    raise RtmeterError(f"{name} cannot be {value!r}: give a number")


def check_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise RtmeterError(f"{name} cannot be a {type(value).__name__}: give the path of a file")
    return Path(value)
