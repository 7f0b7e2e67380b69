"""Puts onsets on the grid that they were written on, or played to."""

from typing import NamedTuple

import numpy as np

from dsp_kernels.jit import F64, I64

STEPS_PER_QUARTER = 12
_LARGEST_GRID_ERROR_QUARTERS = 0.02
# Looser than this, rounding to the nearest step misplaces many notes.
_TIGHT_QUARTERS = 0.015
_PULSES_PER_QUARTER = (1, 2, 3, 4, 6, 8, 12)
_WEAKEST_LOCK = 0.25
_LONGEST_LAG_S = 0.035
# The steps of a quarter note that a player aims at, each with a first guess at its share of the
# notes: in straight time, in triplets, and in both.
_FEELS = (
    {0: 0.5, 3: 0.1, 6: 0.3, 9: 0.1},
    {0: 0.6, 4: 0.1, 8: 0.3},
    {0: 0.5, 3: 0.05, 4: 0.05, 6: 0.3, 8: 0.05, 9: 0.05},
)
_SCATTER_QUARTERS = (0.005, 0.05, 0.08)
"""The least, the first guess, and the most that is still playing to a click."""
_ROUNDS = 20
_STRETCHES = 4


class _Playing(NamedTuple):
    lag_quarters: float
    scatter_quarters: float
    aims_steps: I64
    shares: F64


def quantise(ticks: I64, ticks_per_quarter: int, quarter_s: float) -> tuple[I64, bool]:
    """The step of each of the sorted ticks, and whether they keep to the grid at all."""
    onsets_quarters = ticks / ticks_per_quarter
    playing = _fit(ticks, ticks_per_quarter)
    lag_ticks = round(playing.lag_quarters * ticks_per_quarter)
    is_lag = abs(playing.lag_quarters) * quarter_s <= _LONGEST_LAG_S
    on_time = ticks - lag_ticks if is_lag else ticks
    on_time_quarters = on_time / ticks_per_quarter
    is_tight = _is_on_grid(on_time_quarters, _TIGHT_QUARTERS)
    if not is_tight and _follows_click(onsets_quarters, playing):
        return _aims_steps(onsets_quarters, playing), True
    if is_tight or _is_on_grid(on_time_quarters, _LARGEST_GRID_ERROR_QUARTERS):
        return _rounded(on_time, ticks_per_quarter), True
    keeps_time = _is_on_grid(onsets_quarters, _LARGEST_GRID_ERROR_QUARTERS)
    return _rounded(ticks, ticks_per_quarter), keeps_time


def _rounded(ticks: I64, ticks_per_quarter: int) -> I64:
    steps = (2 * STEPS_PER_QUARTER * ticks + ticks_per_quarter) // (2 * ticks_per_quarter)
    return np.asarray(steps.clip(0))


def _is_on_grid(onsets_quarters: F64, largest_error_quarters: float) -> bool:
    def error_quarters(steps_per_quarter: int) -> float:
        steps = onsets_quarters * steps_per_quarter
        return float(np.abs(steps - np.rint(steps)).mean() / steps_per_quarter)

    # Thirty-second notes fall between steps, and yet keep time.
    is_near = (
        error_quarters(STEPS_PER_QUARTER) <= largest_error_quarters
        or error_quarters(2 * STEPS_PER_QUARTER) <= _LARGEST_GRID_ERROR_QUARTERS / 3
    )
    # Random onsets are 1/48 of a quarter away, so some pass by luck. They lock to no pulse.
    distinct = np.unique(onsets_quarters)
    lock = np.abs(np.exp(2j * np.pi * np.outer(_PULSES_PER_QUARTER, distinct)).mean(axis=1)).max()
    return is_near and lock >= max(_WEAKEST_LOCK, 2.5 / np.sqrt(len(distinct)))


def _fit(ticks: I64, ticks_per_quarter: int) -> _Playing:
    """The feel that is likeliest, with a price on each aim (Schwarz's criterion)."""
    place_ticks, counts = np.unique(ticks % ticks_per_quarter, return_counts=True)
    places_quarters = place_ticks / ticks_per_quarter

    def merit(playing: _Playing) -> float:
        scores = np.logaddexp.reduce(_against_aims(places_quarters, playing)[1], axis=1)
        price = len(playing.shares) * np.log(len(ticks)) / 2
        return float(counts @ (scores - np.log(playing.scatter_quarters)) - price)

    return max((_fit_feel(places_quarters, counts, feel) for feel in _FEELS), key=merit)


def _fit_feel(places_quarters: F64, counts: I64, feel: dict[int, float]) -> _Playing:
    """Expectation-maximisation of a bell around each aim, all with one lag and one scatter."""
    least, guess, _ = _SCATTER_QUARTERS
    aims_steps, guessed_shares = np.array(list(feel)), np.array(list(feel.values()))
    playing = _Playing(0.0, guess, aims_steps, guessed_shares)
    for _ in range(_ROUNDS):
        errors, scores = _against_aims(places_quarters, playing)
        weights = np.exp(scores - scores.max(axis=1, keepdims=True))
        weights *= (counts / weights.sum(axis=1) / counts.sum())[:, None]
        # The median, so that sequenced runs between the aims leave a lag of exactly 0.
        order = errors.argsort(axis=None)
        shift = errors.ravel()[order[np.searchsorted(weights.ravel()[order].cumsum(), 0.5)]]
        scatter = np.sqrt((weights * (errors - shift) ** 2).sum())
        shares = 0.99 * weights.sum(axis=0) + 0.01 * guessed_shares
        playing = _Playing(playing.lag_quarters + shift, max(scatter, least), aims_steps, shares)
    return playing


def _against_aims(onsets_quarters: F64, playing: _Playing) -> tuple[F64, F64]:
    """How far each onset is after each aim, and the log odds that it was meant for it."""
    aims_quarters = playing.lag_quarters + playing.aims_steps / STEPS_PER_QUARTER
    apart = onsets_quarters[:, None] - aims_quarters
    errors = apart - np.rint(apart)
    return errors, np.log(playing.shares) - (errors / playing.scatter_quarters) ** 2 / 2


def _aims_steps(onsets_quarters: F64, playing: _Playing) -> I64:
    errors, scores = _against_aims(onsets_quarters, playing)
    error = errors[np.arange(len(errors)), scores.argmax(axis=1)]
    steps = np.rint(STEPS_PER_QUARTER * (onsets_quarters - playing.lag_quarters - error))
    return np.asarray(steps.clip(0), np.int64)


def _follows_click(onsets_quarters: F64, playing: _Playing) -> bool:
    """Whether the notes keep to one pulse, in the same phase from start to end."""
    # The notes of a chord are one draw.
    draws = len(np.unique(np.rint(4 * onsets_quarters)))
    if playing.scatter_quarters > _SCATTER_QUARTERS[-1] or draws < _STRETCHES:
        return False
    for pulses in (1, 2, 3, 4):
        fits = np.cos(2 * np.pi * pulses * (onsets_quarters - playing.lag_quarters))
        weakest = min(stretch.mean() for stretch in np.array_split(fits, _STRETCHES))
        if weakest >= _WEAKEST_LOCK and fits.mean() >= 3 / np.sqrt(draws):
            return True
    return False
