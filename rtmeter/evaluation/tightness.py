"""How closely beats and MIDI clock sit on the band. ``docs/bench.md`` defines each measure."""

from collections.abc import Sequence

import numpy as np

from rtmeter.evaluation.receiver import Playback
from rtmeter.evaluation.scores import BEAT_WINDOW_S, EventDict, Times, distances_s

_SETTLED_S = 8.0


def beat_samples(
    beats: Sequence[EventDict], true_s: Sequence[float] | None, *, offline: bool
) -> dict[str, list[float]]:
    """What a track's beat events add to each measure."""
    heard_s = np.array([b["at"] if offline else max(b["at"], b["t"]) for b in beats], float)
    samples = _errors("beat", heard_s, true_s)
    if not offline:
        samples["beat_lead_ms"] = [1000 * (beat["at"] - beat["t"]) for beat in beats]
        samples["beats_late"] = [beat["t"] > beat["at"] for beat in beats]
    return samples


def quarter_samples(playback: Playback, true_s: Sequence[float] | None) -> dict[str, list[float]]:
    """What the quarter notes of a track's MIDI clock add to each measure."""
    quarters_s = playback.every_s(1)
    lengths_s = np.diff(np.unique(quarters_s[quarters_s > _SETTLED_S]))
    steps_percent = 100 * np.abs(np.log(lengths_s[1:] / lengths_s[:-1]))
    return _errors("clock", quarters_s, true_s) | {
        "clock_wobble_p90_percent": steps_percent.tolist()
    }


def _errors(name: str, times_s: Times, true_s: Sequence[float] | None) -> dict[str, list[float]]:
    errors_s = distances_s(times_s[times_s > _SETTLED_S], np.array(true_s or ()))
    errors_ms = (1000 * errors_s[errors_s <= BEAT_WINDOW_S]).tolist()
    return {f"{name}_p50_ms": errors_ms, f"{name}_p90_ms": errors_ms}
