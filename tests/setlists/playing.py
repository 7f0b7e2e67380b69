"""Play to a tracker that has a setlist."""

from dataclasses import replace

import numpy as np

from rtmeter import Tracker, load_setlist
from tests.tracking.listening import RATE, only


def follow(audio, setlist, *controls):
    tracker, events, done = Tracker(RATE, setlist=setlist), [], 0
    for at_s, *control in controls:
        events += tracker.process(audio[done : (done := round(at_s * RATE))])
        events += tracker.control(*control)
    return events + tracker.process(audio[done:])


def logged(*arguments):
    return [event.to_dict() for event in follow(*arguments)]


def at_speed(sections, speed):
    return [replace(section, bpm=section.bpm * speed) for section in sections]


def typed(folder, *songs):
    """Each song is the lines of its table."""
    path = folder / "set.toml"
    path.write_text("".join(f"[[song]]\n{song}\n" for song in songs), encoding="utf-8")
    return load_setlist(path)


def song_bars(events, start_s=0.0):
    return [e["song_bar"] for e in only(events, "chart", start_s) if e["state"] == "followed"]


def turns(piece, events):
    """For each change, whether its first four beats are on time and rightly numbered."""
    said = np.array([(e["at"], e["beat"]) for e in only(events, "beat")])
    beats = np.column_stack([piece.beats_s, piece.beat_numbers])
    for start_s, _ in piece.sections[1:]:
        due = beats[piece.beats_s > start_s - 0.05][:4]
        run = said[(said[:, 0] > due[0, 0] - 0.07) & (said[:, 0] < due[-1, 0] + 0.07)]
        yield len(run) == 4 and bool(np.all(np.abs(run - due) <= [0.07, 0]))
