"""A song's inner metric weights, with the bar lines found for it."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from rtmeter.plotting import figure_at
from rtmeter.symbolic.features import spectral_profile
from rtmeter.symbolic.meters import Signature
from rtmeter.symbolic.notes import STEPS_PER_QUARTER, Notes
from rtmeter.symbolic.weights import inner_metric_weights

_BARS_SHOWN = 16


def plot_weights(name: str, notes: Notes, signature: Signature, path: Path) -> None:
    weights = inner_metric_weights(notes.steps)
    bar_steps = int(4 * STEPS_PER_QUARTER * Fraction(signature.meter))
    downbeat_steps = round(STEPS_PER_QUARTER * signature.first_downbeat_quarters)
    start_steps = notes.steps[0] - (notes.steps[0] - downbeat_steps) % bar_steps
    end_steps = min(start_steps + _BARS_SHOWN * bar_steps, notes.steps[-1])
    lines_quarters = np.arange(start_steps, end_steps + 1, bar_steps) / STEPS_PER_QUARTER
    title = f"{name[-80:]}: {signature.meter} from quarter {signature.first_downbeat_quarters:g}"
    with figure_at(path, title, size_inches=(11, 7)) as figure:
        metric, spectral, folded = figure.subplots(3)
        spectral.sharex(metric)
        for axes, kind, steps, values in (
            (metric, "Metric", weights.onsets, weights.metric),
            (spectral, "Spectral", weights.positions, weights.spectral),
        ):
            shown = steps <= end_steps
            for at_quarters in lines_quarters:
                axes.axvline(at_quarters, color="tab:red", alpha=0.25, linewidth=5, zorder=0)
            axes.vlines(steps[shown] / STEPS_PER_QUARTER, 0, values[shown])
            axes.set(ylabel=f"{kind} weight", ylim=(0, None))
        spectral.set(xlabel="Quarter notes from tick 0: the opening, with its bar lines in red")
        profile = np.roll(spectral_profile(weights, bar_steps), -downbeat_steps)
        folded.bar(np.arange(bar_steps) / STEPS_PER_QUARTER, profile, width=0.05)
        folded.set(
            xlabel="Quarter notes from the bar line: the whole song, folded",
            ylabel="Normalised spectral weight",
        )
