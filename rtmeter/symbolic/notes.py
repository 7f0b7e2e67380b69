"""The notes of a MIDI file, on a grid. Nothing here reads a time signature."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp_kernels.jit import F64, I64
from rtmeter.errors import RtmeterError
from rtmeter.symbolic.midi_files import TEMPO, is_meta

STEPS_PER_QUARTER = 12
STEPS_PER_EIGHTH = STEPS_PER_QUARTER // 2
KEYS = 128
DRUM_CHANNEL = 9
_FEWEST_ONSETS, _MOST_ONSETS = 8, 40_000
_SHORTEST_QUARTERS = 4
_LARGEST_GRID_ERROR_QUARTERS = 0.02
_PULSES_PER_QUARTER = (1, 2, 3, 4, 6, 8, 12)
_WEAKEST_LOCK = 0.25
_DEFAULT_QUARTER_US = 500_000


@dataclass(frozen=True, slots=True)
class Notes:
    """One entry a note, in order of onset."""

    steps: I64
    """Onsets, in twelfths of a quarter note from tick 0."""
    lengths_steps: F64
    keys: I64
    velocities: I64
    channels: I64
    voices: I64
    """The same for notes of one track and channel."""
    quarter_bpm: float
    """The tempo under most notes."""

    def delayed(self, steps: int) -> "Notes":
        return replace(self, steps=self.steps + steps)

    def where(self, chosen: NDArray[np.bool_] | I64) -> "Notes":
        names = (field.name for field in fields(self) if field.name != "quarter_bpm")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})


def notes_of(midi: Any, name: str) -> Notes:
    """Raises RtmeterError if the notes are too few, too many, or off the grid."""
    rows, tempi = _collect(midi)
    ticks, ends, keys, velocities, channels, voices = np.array(sorted(rows), int).reshape(-1, 6).T
    steps_per_tick = STEPS_PER_QUARTER / midi.ticks_per_beat
    steps = (2 * STEPS_PER_QUARTER * ticks + midi.ticks_per_beat) // (2 * midi.ticks_per_beat)
    onsets = len(np.unique(steps))
    if onsets < _FEWEST_ONSETS or steps[-1] - steps[0] < _SHORTEST_QUARTERS * STEPS_PER_QUARTER:
        raise RtmeterError(f"{name} has too few notes to show a metre: give some bars of music")
    if onsets > _MOST_ONSETS:
        raise RtmeterError(
            f"{name} has {onsets:,} onsets, over the limit of {_MOST_ONSETS:,}: split it"
        )
    if not _is_on_grid(ticks / midi.ticks_per_beat):
        raise RtmeterError(
            f"{name} is off the grid, as if played with no click: "
            "fit a tempo map to it, or quantise it"
        )
    tempo_ticks, quarters_us = np.array(sorted(tempi, key=lambda tempo: tempo[0])).T
    quarter_us = np.median(quarters_us[np.searchsorted(tempo_ticks, ticks, "right") - 1])
    lengths_steps = (ends - ticks) * steps_per_tick
    return Notes(steps, lengths_steps, keys, velocities, channels, voices, float(6e7 / quarter_us))


def _is_on_grid(onsets_quarters: F64) -> bool:
    def error_quarters(steps_per_quarter: int) -> float:
        steps = onsets_quarters * steps_per_quarter
        return float(np.abs(steps - np.rint(steps)).mean() / steps_per_quarter)

    # Thirty-second notes fall between steps, and yet keep time.
    is_near = (
        error_quarters(STEPS_PER_QUARTER) <= _LARGEST_GRID_ERROR_QUARTERS
        or error_quarters(2 * STEPS_PER_QUARTER) <= _LARGEST_GRID_ERROR_QUARTERS / 3
    )
    # Random onsets are 1/48 of a quarter away, so some pass by luck. They lock to no pulse.
    distinct = np.unique(onsets_quarters)
    lock = np.abs(np.exp(2j * np.pi * np.outer(_PULSES_PER_QUARTER, distinct)).mean(axis=1)).max()
    return is_near and lock >= max(_WEAKEST_LOCK, 2.5 / np.sqrt(len(distinct)))


def _collect(midi: Any) -> tuple[list[list[int]], list[tuple[int, int]]]:
    """Rows of start, end, key, velocity, channel and voice; and each tempo with its tick."""
    rows: list[list[int]] = []
    tempi = [(0, _DEFAULT_QUARTER_US)]
    for number, track in enumerate(midi.tracks):
        tick = 0
        sounding: dict[tuple[int, int], list[int]] = {}
        for message in track:
            tick += message.time
            if message.type in ("note_on", "note_off"):
                channel, key = message.channel, message.note
                if row := sounding.pop((channel, key), None):
                    row[1] = tick
                if message.type == "note_on" and message.velocity:
                    # One that is never ended counts as a quarter note.
                    end = tick + midi.ticks_per_beat
                    rows.append([tick, end, key, message.velocity, channel, 16 * number + channel])
                    sounding[channel, key] = rows[-1]
            elif is_meta(message, TEMPO) and any(message.data[:3]):
                tempi.append((tick, int.from_bytes(message.data[:3])))
    return rows, tempi
