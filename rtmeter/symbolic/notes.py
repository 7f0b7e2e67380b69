"""The notes of a MIDI file, on a grid. Nothing here reads a time signature."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp_kernels.jit import F64, I64
from rtmeter.errors import RtmeterError
from rtmeter.symbolic import grid
from rtmeter.symbolic.midi_files import TEMPO, is_meta

STEPS_PER_QUARTER = grid.STEPS_PER_QUARTER
STEPS_PER_EIGHTH = STEPS_PER_QUARTER // 2
KEYS = 128
DRUM_CHANNEL = 9
_FEWEST_ONSETS, _MOST_ONSETS = 8, 40_000
_SHORTEST_QUARTERS = 4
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
    too_few = RtmeterError(f"{name} has too few notes to show a metre: give some bars of music")
    if not rows:
        raise too_few
    tempo_ticks, quarters_us = np.array(sorted(tempi, key=lambda tempo: tempo[0])).T
    quarter_us = np.median(quarters_us[np.searchsorted(tempo_ticks, ticks, "right") - 1])
    steps, keeps_time = grid.quantise(ticks, midi.ticks_per_beat, float(quarter_us / 1e6))
    onsets = len(np.unique(steps))
    if onsets < _FEWEST_ONSETS or steps[-1] - steps[0] < _SHORTEST_QUARTERS * STEPS_PER_QUARTER:
        raise too_few
    if onsets > _MOST_ONSETS:
        raise RtmeterError(
            f"{name} has {onsets:,} onsets, over the limit of {_MOST_ONSETS:,}: split it"
        )
    if not keeps_time:
        raise RtmeterError(
            f"{name} is off the grid, as if played with no click: "
            "fit a tempo map to it, or quantise it"
        )
    lengths_steps = (ends - ticks) * (STEPS_PER_QUARTER / midi.ticks_per_beat)
    return Notes(steps, lengths_steps, keys, velocities, channels, voices, float(6e7 / quarter_us))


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
