"""Small generated MIDI files whose metre is plain."""

import io

import mido
import numpy as np

TICKS = 480
# In eighths: the bar, then the places of the bass, the chords and the tune. Last, the tempo.
STYLES = {
    "3/4": (6, (0,), (2, 4), [(0,), (0, 4), (0, 2, 4), (0, 3, 4)], 150),
    "4/4": (8, (0, 4), (2, 6), [(0, 4), (0, 3, 4, 6), (0, 2, 4), (0,)], 116),
    "6/8": (6, (0, 3), (), [(0, 1, 2, 3, 4, 5), (0, 2, 3, 5), (0, 1, 2, 3), (0, 3)], 130),
}


def song_notes(meter, *, bars=32, seed=0):
    """Rows of start and length in ticks, channel, key and velocity."""
    eighths, bass, chords, rhythms, _ = STYLES[meter]
    rng, notes = np.random.default_rng(seed), []
    for bar in range(bars):
        root = (0, 5, 7, 0, 9, 2, 7, 0)[bar % 8]
        triad = np.array([0, 3 if root in (2, 9) else 4, 7]) + root
        tune = rhythms[rng.integers(len(rhythms))]
        rows = [(at, eighths // len(bass), 1, 36 + root + 7 * (at > 0)) for at in bass]
        rows += [(at, 1, 2, 52 + key) for at in chords for key in triad]
        lengths = np.diff([*tune, eighths])
        rows += [(at, n, 0, 72 + rng.choice(triad)) for at, n in zip(tune, lengths, strict=True)]
        notes += [
            ((bar * eighths + at) * TICKS // 2, int(n) * TICKS // 2 - 10, channel, int(key), 80)
            for at, n, channel, key in rows
        ]
    return notes


def midi_bytes(notes, *, bpm=120, says=None, kind=1):
    head = [(0, mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(bpm)))]
    for tick, meter in says or ():
        count, value = map(int, meter.split("/"))
        head.append((tick, mido.MetaMessage("time_signature", numerator=count, denominator=value)))
    body = [
        (tick, mido.Message("note_on", channel=channel, note=key, velocity=loudness))
        for start, length, channel, key, velocity in notes
        for tick, loudness in ((start, velocity), (start + length, 0))
    ]
    midi = mido.MidiFile(type=kind, ticks_per_beat=TICKS)
    for events in [head, body] if kind else [head + body]:
        events.sort(key=lambda event: event[0])
        deltas = np.diff([0, *(tick for tick, _ in events)]).tolist()
        midi.add_track().extend(m.copy(time=t) for t, (_, m) in zip(deltas, events, strict=True))
    file = io.BytesIO()
    midi.save(file=file)
    return file.getvalue()


def song(meter, *, late_quarters=0, says=None, kind=1, **options):
    late = round(late_quarters * TICKS)
    notes = [(start + late, *rest) for start, *rest in song_notes(meter, **options)]
    notes = [note for note in notes if note[0] >= 0]
    return midi_bytes(notes, bpm=STYLES[meter][-1], says=says, kind=kind)
