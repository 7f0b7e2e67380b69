"""Inner Metric Analysis of any onsets."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp_kernels.inner_metric import add_local_metres
from rtmeter.arguments import check_number
from rtmeter.errors import RtmeterError

_MOST_ONSETS = 50_000
_ONSETS_A_CALL = 1024  # Ctrl-C is heard only between calls of a kernel
_MOST_STEPS = 10_000_000


@dataclass(frozen=True, slots=True)
class InnerMetricWeights:
    onsets: NDArray[np.float64]
    """The distinct onsets, ascending."""
    metric: NDArray[np.float64]
    """The weight of each onset."""
    positions: NDArray[np.float64]
    """Every step of the grid, from the first onset to the last."""
    spectral: NDArray[np.float64]
    """The weight of each position, whether or not it has an onset."""


def inner_metric_weights(
    onsets: ArrayLike, *, step: float | None = None, power: float = 2.0, min_length: int = 2
) -> InnerMetricWeights:
    """Weigh moments by the runs of evenly spaced onsets that pass through them.

    Onsets may be in any order and unit. They are rounded to multiples of ``step``; with no step
    they must be whole numbers. A run of k intervals adds k ** ``power``, if k >= ``min_length``::

        >>> inner_metric_weights([0, 1, 2, 4]).metric
        array([8., 4., 8., 4.])
    """
    for name, value in {"step": step or 1, "power": power, "min_length": min_length}.items():
        check_number(name, value)
    if not (step is None or 0 < step < math.inf) or not math.isfinite(power) or min_length < 2:
        raise RtmeterError(
            f"step={step}, power={power} and min_length={min_length} cannot be used: "
            "give a step above 0, a finite power, and a length of 2 or more"
        )
    unit = step or 1.0
    grid = _on_grid(onsets, step)
    if not len(grid):
        return InnerMetricWeights(grid, grid, grid, grid)
    if len(grid) > _MOST_ONSETS or grid[-1] - grid[0] > _MOST_STEPS:
        raise RtmeterError(
            f"{len(grid):,} onsets over {grid[-1] - grid[0]:,.0f} steps are too many: "
            f"give at most {_MOST_ONSETS:,} over {_MOST_STEPS:,}, or a larger step"
        )
    worth = np.zeros(len(grid))
    worth[min_length:] = np.arange(min_length, len(grid), dtype=float) ** power
    places = (grid - grid[0]).astype(np.int64)
    metric, spectral = np.zeros((2, places[-1] + 1))
    for firsts in np.array_split(np.arange(len(places)), len(places) // _ONSETS_A_CALL + 1):
        add_local_metres(places, firsts, worth, metric, spectral)
    positions = grid[0] + np.arange(len(spectral))
    return InnerMetricWeights(unit * grid, metric[places], unit * positions, spectral)


def _on_grid(onsets: ArrayLike, step: float | None) -> NDArray[np.float64]:
    try:
        values = np.asarray(onsets, float)
    except (TypeError, ValueError, OverflowError):
        values = np.array(math.nan)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise RtmeterError("these onsets cannot be weighed: give a flat list of finite numbers")
    if step is None and (values % 1).any():
        raise RtmeterError("the onsets are not whole numbers: give a step to round them to")
    return np.unique(np.rint(values / (step or 1.0)))
