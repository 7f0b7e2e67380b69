"""Receivers as they really are, on a fake clock."""

from dataclasses import replace

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.events import ControlEvent, GearEvent, MeterEvent, SongEvent
from rtmeter.outputs.jack_watch import Sluice
from rtmeter.outputs.midi_messages import CLOCK, CONTINUE, SONG_POSITION, START, STOP
from rtmeter.outputs.osc import OscOutput
from tests.outputs import test_link
from tests.outputs.test_transport import WRONG_COUNT, control, cues, run, song
from tests.support import COMMON, Gear, beats, scripted_show


def over_osc(events, *overrides):
    config = load_config(overrides=overrides)
    gear = Gear(lambda target: OscOutput(target, config.clock, config.osc))
    scripted_show(events, 12).run([gear])
    return gear


def transport(gear):
    return [message[0] for _, message in gear.sent[:-1] if message != (CLOCK,)]


@pytest.mark.parametrize("late_ms", [0, 11, 15, 20])
def test_no_two_clocks_go_together_after_double(late_ms):
    doubled = beats(5.25, 240, 8, ahead_s=0.0625 - late_ms / 1000)
    gear = run([*song(1, beats(1, 120, 9), doubled), control(5.1, "double")])
    assert np.diff(gear.times(CLOCK)).min() > 0.49 * 0.25 / 24


@pytest.mark.parametrize("at_s", [4.6, 4.97, 5.1])
def test_the_old_tempo_is_not_sent_after_half(at_s):
    before = [beat for beat in beats(1, 120, 9) if beat.t < at_s]
    halved = [control(at_s, "half"), MeterEvent(at_s, replace(COMMON, bpm=60.0), 0.9)]
    gear = over_osc([*before, *halved, *beats(6, 60, 6, first=2)])
    later = [message for time_s, message in gear.sent if time_s >= at_s]
    assert {message[1] for message in later if message[0] == "/rtmeter/tempo"} == {60}
    assert {message[3] for message in later if message[0] == "/rtmeter/beat"} == {60}


def test_a_route_can_fire_only_on_a_change():
    routes = (
        'osc.routes=[{message="song", address="/go", argument=2, press_ms=50, on_change=true},'
        '{message="song", address="/playing", argument=1, on_change=true}]'
    )
    gear = over_osc([*song(1, beats(1, 120, 8)), *song(2, beats(7, 120, 4))], routes)
    assert gear.arguments("/go") == [(1,), (0,)] * 2
    assert gear.arguments("/playing") == [(0,), (1,), (0,), (1,), (0,)]


def test_after_a_dropout_start_comes_only_after_stop():
    gear = run(song(1, beats(1, 120, 24)), fault=lambda now_s: 4 < now_s < 6)
    assert transport(gear) == [START, STOP, START, STOP]


def test_a_receiver_that_ignores_song_position_is_realigned_by_start():
    assert transport(run(WRONG_COUNT))[1:4] == [STOP, SONG_POSITION, CONTINUE]
    gear = run(WRONG_COUNT, "midi.song_position=false")
    assert (transport(gear), cues(gear)[1]) == ([START, STOP, START, STOP], ("start", 8))


def test_a_receiver_that_starts_on_clock_alone_gets_none_between_songs():
    gear = run(song(1, beats(1, 120, 19, first=3)), "midi.idle_clock=false")
    assert gear.times(CLOCK)[[0, -1]] == pytest.approx([2, 10.2], abs=0.03)


@pytest.mark.parametrize(("overdue_s", "clocks"), [(0.2, 3), (0.9, 1)])
def test_clocks_outlast_a_hiccup_of_jack_but_not_a_freeze(overdue_s, clocks):
    sent, overdue = [], iter([0.1, overdue_s, overdue_s, 0.0])
    sluice = Sluice(sent.append, lambda: next(overdue), 0.5)
    for message in (CLOCK, STOP, CLOCK):
        sluice.take((message,))
    assert (sent, sluice.is_frozen) == ([], clocks == 1)
    sluice.take((CLOCK,))
    assert (sent.count((CLOCK,)), sent.count((STOP,)), sluice.is_frozen) == (clocks, 1, False)


class Stopping(test_link.Session):
    """A peer stops it after four seconds."""

    def advance(self, timeline, now_s):
        self.port.stops = int(now_s > 4)
        return super().advance(timeline, now_s)


def test_a_link_peers_stop_holds_until_start():
    session = Stopping(load_config())
    scripted_show([*song(1, beats(1, 120, 24)), control(8.2, "start")], 14).run([session])
    assert session.cues == [("start", 1), ("start", 9), ("stop", 12.7)]


def test_start_brings_in_a_link_peer_that_joined_late_and_moves_no_other():
    session = test_link.run([*song(1, beats(1, 120, 24)), control(8.2, "start")])
    assert (session.cues[1], len(session.forces)) == (("start", 9), 1)


def test_link_peers_rest_in_a_fermata_and_stop_at_the_written_end():
    told = [GearEvent(4.5, 5, "wait"), GearEvent(8.7, 9, "play"), GearEvent(12.5, 13, "stop")]
    played = [SongEvent(0.9, 0, "start", 1), *beats(1, 120, 8), *beats(9, 120, 20), *told]
    found = test_link.run(played).cues
    assert found == [("start", 1), ("stop", 4.94), ("start", 9), ("stop", 12.94)]


def test_only_the_controls_stop_a_receiver_that_is_left_running():
    events = [*song(1, beats(1, 120, 16)), GearEvent(4.5, 5, "stop")]
    events.append(ControlEvent(7.2, 7.2, "stop", None))
    assert cues(run(events, "midi.transport=once")) == [("start", 1), ("stop", 7.2)]
