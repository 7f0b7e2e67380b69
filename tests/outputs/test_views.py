import io
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from rtmeter import load_config
from rtmeter.cli.terminal import TerminalView
from rtmeter.events import ControlEvent, Meter, MeterEvent, SongEvent, StateEvent
from rtmeter.live.dispatcher import Dispatcher
from rtmeter.live.output import Runner
from rtmeter.live.status import Status
from rtmeter.outputs.midi_clock import MidiClockOutput
from rtmeter.outputs.plain import PlainView
from rtmeter.outputs.stage import Stage
from rtmeter.tracking.metre.classes import classify, meter_of
from rtmeter.web.monitor import Monitor
from rtmeter.wording import in_words, reached_by
from tests.support import COMMON, MODULATION, Gear, beats, scripted_show

EVENTS = [
    StateEvent(0.5, "locked"),
    SongEvent(0.5, 0.0, "start", 1, "[b]\x1b]"),
    MeterEvent(0.5, COMMON, 0.9),
    *beats(1.0, 120, 12),
    MODULATION,
    *beats(7.0, 80, 2, per_bar=2),
]


def drum_machine():
    gear = Gear(lambda port: MidiClockOutput(port, load_config().clock))
    gear.name = "MIDI fake"
    return gear


def test_plain_lines():
    stream = io.StringIO()
    scripted_show(EVENTS, 8).run([PlainView(stream)])
    assert stream.getvalue().splitlines() == [
        "  0:00.5  locked",
        r"  0:00.5  playing song 1: [b]\x1b]",
        "  0:00.5  metre A: 4/4 at 120, levels 30 60 120 240",
        "  0:06.5  modulation at 0:04.0: 4/4 to 6/8, 120 to 80 BPM (eighth = eighth)",
    ]


def test_the_terminal_shows_the_present_and_names_stay_text():
    show = scripted_show(EVENTS, 8)
    show.status.input_name = "[bold]:cat:\x1b]0;x\x07"
    show.status.faults["MIDI [/]"] = "gone"
    terminal = Console(file=io.StringIO(), force_terminal=True, width=80, _environ={})
    view = TerminalView(terminal, show.status, load_config())
    show.run([drum_machine(), view])
    assert "\x1b]" not in terminal.file.getvalue()
    assert "[4]" in terminal.file.getvalue()
    show.status.peak, show.status.overruns = 0.1, 3
    page = Console(file=io.StringIO(), width=80, color_system=None)
    page.print(view.picture())
    assert [" ".join(line.split()) for line in page.file.getvalue().splitlines()] == [
        r"input [bold]:cat:\x1b]0;x\x07",
        "level ####################.......... -20 dB overruns: 3",
        r"show PLAYING song 1: [b]\x1b]",
        "state locked 0:08.0 confidence 90%",
        "tempo 80.0 BPM",
        "metre 6/8 section B",
        "beat 1 [2]",
        "gear beat 2 of 4, playing MIDI fake",
        "levels 40 80 240",
        "failed MIDI [/]: gone",
        "0:04.0 4/4 to 6/8, 120 to 80 BPM (eighth = eighth)",
    ]


@pytest.mark.parametrize(
    ("before", "after", "words", "notes"),
    [
        ((120, 4, [2]), (80, 2, [3]), "4/4 to 6/8, 120 to 80 BPM", "eighth = eighth"),
        ((120, 4, [2]), (120, 3, [2]), "4/4 to 3/4", "quarter = quarter"),
        ((120, 3, [2]), (120, 4, [3]), "3/4 to 12/8", "quarter = dotted quarter"),
        ((90, 4, [2, 2]), (120, 3, [3]), "4/4 to 9/8, 90 to 120 BPM", "sixteenth = eighth"),
        ((100, 4, [2]), (125, 5, [2]), "4/4 to 5/4, 100 to 125 BPM", "whole = bar"),
        (
            (100, 4, [2]),
            (100, 4, [2, 2]),
            "4/4, eighth feel to sixteenth feel",
            "quarter = quarter",
        ),
        ((120, 4, [2]), (107, 4, [2]), "4/4, 120 to 107 BPM", "new tempo"),
    ],
)
def test_modulations_in_words_and_note_values(before, after, words, notes):
    before, after = meter_of("A", *before), meter_of("B", *after)
    event = replace(MODULATION, before=before, after=after, pivot=classify(before, after).pivot)
    assert (in_words(event), reached_by(event)) == (words, notes)


def test_a_pivot_with_no_name_is_a_new_tempo():
    assert reached_by(replace(MODULATION, pivot=263.0)) == "new tempo"


@pytest.mark.parametrize("has_gear", [True, False])
def test_the_stage_goes_through_a_song(has_gear):
    status = Status()
    stage, dispatcher = Stage(status), Dispatcher(status)
    dispatcher.runners = [Runner(drum_machine(), status)] if has_gear else []
    for events, now_s, scene, receiver in [
        ([StateEvent(0.1, "locked")], 0.2, "between songs", ("stopped", None)),
        ([SongEvent(0.6, 1, "start", 1)], 0.7, "counting in", ("waiting", None)),
        (beats(1, 120, 7), 4.01, "playing", ("playing", 2)),
        (beats(4.5, 120, 1, per_bar=3), 4.51, "playing", ("out of step", 3)),
        ([ControlEvent(4.6, 4.6, "stop", None)], 4.7, "stopped", ("stopped", None)),
        ([ControlEvent(4.8, 4.8, "start", None)], 4.9, "playing", ("waiting", None)),
        ([SongEvent(5, 4.5, "end", 1)], 5.1, "between songs", ("stopped", None)),
    ]:
        for event in events:
            stage.handle(event)
        dispatcher.publish(events)
        dispatcher.pass_time(now_s)
        status.heard_s = now_s
        assert stage.scene == scene
        assert [(one.state, one.beats_into_bar) for one in stage.receivers] == [receiver] * has_gear


FREE = replace(MODULATION, after=Meter("B"), pivot=None)


@pytest.mark.parametrize(
    ("events", "shown"),
    [
        ([MODULATION], MODULATION),
        ([MODULATION, MeterEvent(8, COMMON, 0.9)], None),
        ([MODULATION, SongEvent(8, 7, "end", 1)], None),
        ([StateEvent(6.5, "searching"), FREE], FREE),
        ([StateEvent(6.5, "searching"), FREE, StateEvent(9, "locked")], None),
    ],
)
def test_a_modulation_is_shown_only_while_it_is_true(events, shown):
    stage = Stage(Status())
    for event in [*EVENTS[:3], *events]:
        stage.handle(event)
    assert stage.modulation == shown


@pytest.mark.parametrize(("peak", "brightest"), [(0.0, 0), (0.008, 25), (0.3, 255)])
def test_the_metergram_is_as_bright_as_its_pulse_is_clear(peak, brightest):
    column = np.full(120, (1 - peak) / 120, np.float32)
    column[40] += peak
    tracker = SimpleNamespace(t=1, state="coasting", metergram=column, is_held=False, nudge_ms=0)
    monitor = Monitor(Status(tracker=tracker), load_config())
    monitor.advance(None, 1)
    ((_, pixels),) = json.loads(next(monitor.pictures()))["columns"]
    assert sorted(bytes.fromhex(pixels))[-2:] == [0, pytest.approx(brightest, abs=1)]
