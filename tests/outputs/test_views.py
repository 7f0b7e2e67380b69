import io
from dataclasses import replace

import pytest
from rich.console import Console

from rtmeter import load_config
from rtmeter.events import MeterEvent, StateEvent
from rtmeter.outputs.plain import PlainView
from rtmeter.outputs.terminal import TerminalView
from rtmeter.outputs.wording import in_words, note_values
from rtmeter.tracking.classify import classify, meter_of
from tests.support import COMMON, MODULATION, beats, scripted_show

EVENTS = [
    StateEvent(0.5, "locked"),
    MeterEvent(0.5, COMMON, 0.9),
    *beats(1.0, 120, 12),
    MODULATION,
    *beats(7.0, 80, 2, per_bar=2),
]


def test_plain_lines():
    stream = io.StringIO()
    scripted_show(EVENTS, 8).run([PlainView(stream)])
    assert stream.getvalue().splitlines() == [
        "  0:00.5  locked",
        "  0:00.5  metre A: 4/4 at 120, levels 30 60 120 240",
        "  0:06.5  modulation at 0:04.0, C1.1: 4/4 at 120 to 6/8 at 80, ratio 2/3, pivot 240",
    ]


def test_the_terminal_shows_the_present_and_names_stay_text():
    show = scripted_show(EVENTS, 8)
    show.status.input_name = "[bold]:cat:\x1b]0;x\x07"
    show.status.faults["MIDI [/]"] = "gone"
    terminal = Console(file=io.StringIO(), force_terminal=True, width=80, _environ={})
    view = TerminalView(terminal, show.status, load_config())
    show.run([view])
    assert "\x1b]" not in terminal.file.getvalue()
    assert "[4]" in terminal.file.getvalue()
    show.status.peak, show.status.overruns = 0.1, 3
    page = Console(file=io.StringIO(), width=80, color_system=None)
    page.print(view.picture())
    assert [" ".join(line.split()) for line in page.file.getvalue().splitlines()] == [
        r"input [bold]:cat:\x1b]0;x\x07",
        "level ####################.......... -20 dB overruns: 3",
        "state LOCKED 0:08.0 confidence 90%",
        "tempo 80.0 BPM",
        "metre 6/8 section B",
        "beat 1 [2]",
        "levels 40 80 240",
        "failed MIDI [/]: gone",
        "0:04.0 C1.1: 4/4 at 120 to 6/8 at 80, ratio 2/3, pivot 240",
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
        ((120, 4, [2]), (107, 4, [2]), "4/4, 120 to 107 BPM", ""),
    ],
)
def test_modulations_in_words_and_note_values(before, after, words, notes):
    before, after = meter_of("A", *before), meter_of("B", *after)
    event = replace(MODULATION, before=before, after=after, pivot=classify(before, after).pivot)
    assert (in_words(event), note_values(event)) == (words, notes)
