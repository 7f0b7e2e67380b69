"""Typed, validated settings. Imports neither NumPy nor Numba."""

from rtmeter.configuration.loader import load_config
from rtmeter.configuration.sections import Config

__all__ = ["Config", "load_config"]
