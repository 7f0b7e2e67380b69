"""Play generated pieces to a tracker, and compare what it says with what was played."""

import numpy as np

from rtmeter import Tracker, analyze, load_config
from rtmeter.synth.pieces import make_piece

RATE = 24_000


def play(*sections, seed=0, samplerate=RATE, **options):
    return make_piece(sections, samplerate=samplerate, seed=seed, **options)


def hear(audio, samplerate=RATE, *overrides):
    tracker = Tracker(samplerate, load_config(overrides=overrides))
    return [event.to_dict() for event in tracker.process(audio)]


def steer(audio, *controls):
    """Each control is (seconds, name) or (seconds, name, value)."""
    tracker, events, done = Tracker(RATE), [], 0
    for at_s, *control in controls:
        events += tracker.process(audio[done : round(at_s * RATE)])
        events += tracker.control(*control)
        done = round(at_s * RATE)
    return [event.to_dict() for event in events + tracker.process(audio[done:])]


LISTENERS = {
    "live": hear,
    "offline": lambda audio: [event.to_dict() for event in analyze(audio, RATE).events],
}


def only(events, kind, start_s=0.0, end_s=np.inf):
    return [e for e in events if e["event"] == kind and start_s <= e.get("at", e["t"]) < end_s]


def column(events, key):
    return np.array([event[key] for event in events])


def f_measure(true_s, heard_s, within_s=0.05):
    hits = sum(np.any(np.abs(heard_s - at_s) <= within_s) for at_s in true_s)
    return 2 * hits / (len(true_s) + len(heard_s))


def scores(piece, events, start_s=5.0, end_s=np.inf):
    """F-measures of the beats and of the downbeats."""
    end_s = min(end_s, piece.beats_s[-1] + 0.1)
    start_s += 0.11  # away from the beats of round tempi
    beats = only(events, "beat", start_s, end_s)
    inside = (piece.beats_s >= start_s) & (piece.beats_s < end_s)
    times_s, ones = column(beats, "at"), column(beats, "beat") == 1
    return (
        f_measure(piece.beats_s[inside], times_s),
        f_measure(piece.beats_s[inside & (piece.beat_numbers == 1)], times_s[ones]),
    )
