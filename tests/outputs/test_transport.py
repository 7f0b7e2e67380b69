"""A drum machine through a gig of scripted events."""

from dataclasses import replace

import numpy as np
import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.events import ControlEvent, SongEvent, StateEvent
from rtmeter.outputs.midi_clock import CLOCK, CONTINUE, START, STOP, MidiClockOutput
from rtmeter.outputs.midi_dump import dump_midi
from tests.support import Gear, beats, scripted_show

NAMES = {START: "start", CONTINUE: "move", STOP: "stop"}


def song(number, *parts):
    """It starts just before its first beat is announced, and ends just after its last."""
    played = [beat for part in parts for beat in part]
    start_s, end_s = played[0].t - 0.01, played[-1].at + 0.2
    return [
        SongEvent(start_s, start_s - 1, "start", number),
        *played,
        StateEvent(end_s, "searching"),
        SongEvent(end_s, end_s - 1, "end", number),
    ]


def counted_in(number, start_s, bpm, count):
    first, *rest = beats(start_s, bpm, count)
    t = start_s - 60 / bpm + 0.15
    ending = song(number, [first, *rest])[-2:]
    first = replace(first, t=t, confidence=0.7)
    return [SongEvent(t, start_s, "start", number), first, *rest, *ending]


def unsure(played):
    return [replace(beat, bar_confidence=0.02) for beat in played]


def control(t, name):
    return ControlEvent(t, t, name, None)


def run(events, *overrides, fault=None):
    config = load_config(overrides=overrides)
    gear = Gear(lambda port: MidiClockOutput(port, config.clock, config.midi))
    gear.fault = fault
    scripted_show(events, 60, *overrides).run([gear])
    return gear


def cues(gear):
    """Each Stop that lasts, but the show's own; and the first clock after Start and Continue."""
    sent, found = gear.sent[:-1], []
    for index, (time_s, (status, *_)) in enumerate(sent):
        if status in (START, CONTINUE):
            time_s = next(at_s for at_s, message in sent[index:] if message == (CLOCK,))
        if status in NAMES and (status != STOP or sent[index + 1][1] == (CLOCK,)):
            found.append((NAMES[status], round(time_s, 2)))
    return found


TWO_SONGS = [*song(1, beats(1, 120, 19, first=3)), *song(2, beats(20.13, 100, 16, first=4))]


def test_each_song_starts_on_its_first_downbeat_and_clock_goes_on_between():
    gear = run(TWO_SONGS)
    assert cues(gear) == [("start", 2), ("stop", 10.2), ("start", 20.73), ("stop", 29.33)]
    assert np.diff(gear.times(CLOCK)).max() < 1.5 * 0.6 / 24
    assert gear.times(CLOCK)[-1] > 59.9


def test_once_starts_once_and_manual_never():
    assert cues(run(TWO_SONGS, "midi.transport=once")) == [("start", 2)]
    assert cues(run(TWO_SONGS, "midi.transport=manual")) == []


def test_a_beat_with_no_song_starts_nothing():
    assert cues(run(beats(1, 120, 16))) == []


def test_start_waits_until_the_count_is_sure():
    events = song(1, unsure(beats(1, 120, 6)), beats(4, 120, 8, first=2))
    assert cues(run(events))[0] == ("start", 5.5)


def test_a_rest_stops_nothing():
    events = [*song(1, beats(1, 120, 32)), StateEvent(5, "coasting"), StateEvent(11, "locked")]
    assert cues(run(events)) == [("start", 1), ("stop", 16.7)]


@pytest.mark.parametrize("latency_ms", [0, 100])
@pytest.mark.parametrize(("start_s", "bpm"), [(20.0, 60), (20.11, 131), (20.26, 190)])
@pytest.mark.parametrize("before", [[], song(1, beats(1, 97, 16))], ids=["first", "second"])
def test_a_count_in_brings_the_receiver_in_on_the_first_beat(before, start_s, bpm, latency_ms):
    events = [*before, *counted_in(2, start_s, bpm, 12)]
    gear = run(events, f"clock.latency_ms={latency_ms}", "clock.start_beats=8")
    clocks_s = gear.times(CLOCK)
    played_s = clocks_s[clocks_s > gear.times(START)[-1]][: 12 * 24 : 24]
    expected_s = start_s + np.arange(12) * 60 / bpm - latency_ms / 1000
    np.testing.assert_allclose(played_s, expected_s, atol=1e-6)


def test_a_count_in_restarts_a_receiver_that_was_started_by_hand():
    events = [*beats(1, 90, 8), control(0.5, "start"), *counted_in(1, 8, 120, 8)]
    assert cues(run(events)) == [("start", 1), ("stop", 7.65), ("start", 8), ("stop", 11.7)]


WRONG_COUNT = song(1, beats(1, 120, 10), beats(6, 120, 30))


def test_a_wrong_count_is_put_right_once_at_the_start_of_a_pattern():
    gear = run(WRONG_COUNT)
    assert cues(gear) == [("start", 1), ("move", 8), ("stop", 20.7)]
    assert gear.arguments(0xF2) == [(64, 0)]
    np.testing.assert_allclose(np.diff(gear.times(CLOCK)), 0.5 / 24)


@pytest.mark.parametrize("setting", ["realign=false", "transport=once"])
def test_a_receiver_can_be_left_alone(setting):
    assert "move" not in dict(cues(run(WRONG_COUNT, f"midi.{setting}")))


@pytest.mark.parametrize("doubt", [beats(6, 120, 2), unsure(beats(6, 120, 10))])
def test_a_passing_or_unsure_count_moves_nothing(doubt):
    events = song(1, beats(1, 120, 10), doubt, beats(doubt[-1].at + 0.5, 120, 16))
    assert [name for name, _ in cues(run(events))] == ["start", "stop"]


@pytest.mark.parametrize(("per_bar", "count"), [(2, 14), (3, 15), (5, 15), (7, 14)])
def test_the_receiver_is_moved_only_when_the_band_is_back_in_its_bar(per_bar, count):
    back_s = 8.5 + count / 2 + 0.5 * (count % 4 == 1)
    middle = beats(8.5, 120, count, per_bar=per_bar)
    events = song(1, beats(1, 120, 15), middle, beats(back_s, 120, 24))
    assert cues(run(events))[1:-1] == [("move", back_s + 2)]


def test_a_song_in_three_is_put_right_in_three():
    events = song(1, beats(1, 120, 7, per_bar=3), beats(4.5, 120, 21, per_bar=3))
    assert cues(run(events))[1:-1] == [("move", 7.5)]


@pytest.mark.parametrize("mode", ["songs", "once"])
def test_stop_holds_until_the_next_song(mode):
    found = cues(run([*TWO_SONGS, control(4.2, "stop")], f"midi.transport={mode}"))
    assert found[:3] == [("start", 2), ("stop", 4.2), ("start", 20.73)]


def test_stop_holds_until_start_which_needs_no_sure_count():
    events = [*song(1, unsure(beats(1, 120, 16))), control(2, "stop"), control(5.2, "start")]
    assert cues(run(events)) == [("stop", 2), ("start", 7), ("stop", 8.7)]


def test_manual_obeys_only_the_controls():
    events = [*TWO_SONGS, control(4.2, "start"), control(5, "start"), control(25, "stop")]
    assert cues(run(events, "midi.transport=manual")) == [("start", 6), ("stop", 25)]


def test_a_stop_that_was_lost_is_sent_when_the_port_returns():
    gear = run(song(1, beats(1, 120, 16)), fault=lambda now_s: 7 < now_s < 12)
    assert cues(gear) == [("start", 1), ("stop", pytest.approx(12, abs=0.03))]


def test_the_dump_is_what_a_port_is_sent():
    settings = "midi.beat_note=37", "midi.latency_ms=20", "clock.latency_ms=15"
    *dumped, last = dump_midi(WRONG_COUNT, load_config(overrides=settings), 60)
    assert (dumped, last) == (run(WRONG_COUNT, *settings).sent[:-1], (60, (STOP,)))


def test_a_wrong_setting_gets_the_choices():
    with pytest.raises(RtmeterError, match='choose from "auto", true, false'):
        load_config(overrides=["midi.realign=often"])
