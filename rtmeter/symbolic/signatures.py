"""A file's own time signature: reading it, to check or to learn from, and replacing it."""

import io
from fractions import Fraction
from itertools import accumulate
from typing import Any

import mido
import numpy as np

from rtmeter.symbolic.meters import Signature
from rtmeter.symbolic.midi_files import TIME_SIGNATURE, is_meta
from rtmeter.symbolic.notes import STEPS_PER_QUARTER, Notes

DEFAULT = Signature("4/4", 0.0)
"""What a file that states none means."""
_SHORTEST_VALUE = 64
_SAME_PLACE_QUARTERS = 0.05
_MIDI_CLOCKS_PER_WHOLE = 96


def declared(midi: Any, notes: Notes) -> tuple[Signature | None, float]:
    """The signature that most notes lie under, if the file states any; and their share."""
    changes: dict[float, Signature] = {}
    for track in midi.tracks:
        for tick, message in zip(accumulate(m.time for m in track), track, strict=True):
            if is_meta(message, TIME_SIGNATURE) and len(message.data) > 1 and message.data[0]:
                meter = f"{message.data[0]}/{2 ** message.data[1]}"
                at_quarters = Fraction(tick, midi.ticks_per_beat)
                downbeat_quarters = float(at_quarters % (4 * Fraction(meter)))
                changes[float(at_quarters)] = Signature(meter, downbeat_quarters)
    if not changes:
        return None, 1.0
    starts, signatures = zip(*sorted({0.0: DEFAULT, **changes}.items()), strict=True)
    before = np.searchsorted(notes.steps, STEPS_PER_QUARTER * np.array(starts) - 0.5)
    counts = dict.fromkeys(signatures, 0)
    for signature, count in zip(signatures, np.diff([*before, len(notes.steps)]), strict=True):
        counts[signature] += int(count)
    commonest = max(counts, key=counts.__getitem__)
    return commonest, counts[commonest] / len(notes.steps)


def agree(a: Signature, b: Signature) -> bool:
    apart_quarters = abs(a.first_downbeat_quarters - b.first_downbeat_quarters)
    return a.meter == b.meter and apart_quarters < _SAME_PLACE_QUARTERS


def corrected(midi: Any, signature: Signature) -> bytes:
    """The file with only this signature, after a short bar for any upbeat. Nothing else moves."""
    count, value = map(int, signature.meter.split("/"))
    sixty_fourths = round(signature.first_downbeat_quarters * _SHORTEST_VALUE / 4)
    upbeat = Fraction(sixty_fourths, _SHORTEST_VALUE)
    added = [(round(4 * upbeat * midi.ticks_per_beat), _message(count, value))]
    if upbeat:
        upbeat_value = max(upbeat.denominator, value)
        added.insert(0, (0, _message(int(upbeat * upbeat_value), upbeat_value)))
    copy = mido.MidiFile(type=midi.type, ticks_per_beat=midi.ticks_per_beat)
    for track in midi.tracks:
        timed = zip(accumulate(message.time for message in track), track, strict=True)
        kept = [(tick, message) for tick, message in timed if not is_meta(message, TIME_SIGNATURE)]
        events = sorted([*added, *kept], key=lambda event: event[0])
        deltas = np.diff([0, *(tick for tick, _ in events)]).tolist()
        copy.add_track().extend(
            message.copy(time=delta) for delta, (_, message) in zip(deltas, events, strict=True)
        )
        added = []
    file = io.BytesIO()
    copy.save(file=file)
    return file.getvalue()


def _message(count: int, value: int) -> Any:
    click = 3 if value == 8 and count in (6, 12) else 1
    data = (count, value.bit_length() - 1, max(click * _MIDI_CLOCKS_PER_WHOLE // value, 1), 8)
    return mido.UnknownMetaMessage(TIME_SIGNATURE, data)
