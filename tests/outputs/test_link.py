"""Link on a fake clock, against a stand-in for its session. Link itself is not loaded here."""

import io
import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from rich.console import Console

from rtmeter import load_config
from rtmeter.cli.terminal import TerminalView
from rtmeter.events import ControlEvent, SongEvent, StateEvent
from rtmeter.outputs.link import LinkOutput
from rtmeter.outputs.link_steering import steer
from rtmeter.web.monitor import Monitor
from tests.outputs.test_transport import control, counted_in, song, unsure
from tests.support import COMMON, MODULATION, Collector, beats, scripted_show

LINK_AHEAD_S = 12_345.678


class Session(LinkOutput):
    """The output, with a session that a peer began at 97 BPM, on a clock of its own."""

    def __init__(self, config, fault=None, meddling=()):
        self.now_s = 0.0
        self.lines = [(0.0, 1.3, 97.0)]  # from this time and beat, this tempo
        self.forces, self.cues = [], []
        self._fault, self._meddling = fault, list(meddling)
        self.port = SimpleNamespace(
            send=self._send, check=self._check, close=lambda: None, peers=1, stops=0
        )
        super().__init__(self.port, config.clock, config.link)

    def advance(self, timeline, now_s):
        self.now_s = now_s
        if self._meddling and now_s >= self._meddling[0][0]:
            _, shift, bpm = self._meddling.pop(0)
            self.lines.append((now_s, self.beat(now_s) + shift, bpm))
        return super().advance(timeline, now_s)

    def _check(self):
        if self._fault and self._fault(self.now_s):
            raise OSError("crashed")

    def _send(self, order):
        self._check()
        self._told = None
        steer(self, order, self._settings, self.now_s, round((self.now_s + LINK_AHEAD_S) * 1e6))
        if self._told:
            self._obey(*self._told)

    def _obey(self, is_playing, time_s):
        """A peer is given the state whole. It starts on its first bar line after that time."""
        if is_playing:
            beat = self.beat(self.now_s) + (time_s - self.now_s) * self.tempo() / 60
            time_s += -beat % 4 * 60 / self.tempo()
        self.cues.append(("start" if is_playing else "stop", round(time_s, 2)))

    def _line(self, time_s):
        return next(line for line in reversed(self.lines) if line[0] <= time_s + 1e-6)

    def beat(self, time_s):
        since_s, beat, bpm = self._line(time_s)
        return beat + (time_s - since_s) * bpm / 60

    def bpm(self, time_s):
        return self._line(time_s)[2]

    def off_ms(self, time_s, quantum):
        """How far a peer with this quantum is from its bar line."""
        return abs(math.remainder(self.beat(time_s), quantum)) * 60_000 / self.bpm(time_s)

    def tempo(self):
        return self.lines[-1][2]

    def setTempo(self, bpm, time_us):
        self.lines.append((_seconds(time_us), self.beat(_seconds(time_us)), bpm))

    def phaseAtTime(self, time_us, quantum):
        return self.beat(_seconds(time_us)) % quantum

    def forceBeatAtTime(self, beat, time_us, quantum):
        time_s = _seconds(time_us)
        shift = math.remainder(beat - self.beat(time_s), quantum)
        self.lines.append((time_s, self.beat(time_s) + shift, self.tempo()))
        self.forces.append((time_s, shift))

    def setIsPlaying(self, is_playing, time_us):
        self._told = is_playing, _seconds(time_us)


def _seconds(time_us):
    return time_us / 1e6 - LINK_AHEAD_S


def run(events, *settings, **options):
    session = Session(load_config(overrides=[f"link.{each}" for each in settings]), **options)
    scripted_show(events, 45).run([session])
    return session


def worst_ms(session, played, quantum):
    return max(session.off_ms(beat.at, quantum) for beat in played if beat.beat == 1)


def test_each_song_is_led_from_its_downbeat_and_the_tempo_is_the_peers_in_between():
    first, second = beats(1, 120, 19, first=3), beats(20.13, 100, 16, first=4)
    session = run([*song(1, first), *song(2, second)], meddling=[(14, 0, 140.0)])
    assert session.cues == [("start", 2), ("stop", 10.2), ("start", 20.73), ("stop", 29.33)]
    tempi = [session.bpm(time_s) for time_s in (0.9, 5, 13, 20, 25, 44)]
    assert tempi == pytest.approx([97, 120, 120, 140, 100, 100])
    assert worst_ms(session, first + second, 4) < 0.01
    assert len(session.forces) == 2


def test_beats_that_are_in_no_song_leave_the_session_alone():
    session = run([*beats(1, 120, 8), *song(1, beats(9, 100, 8)), *beats(20, 140, 8)])
    assert [session.bpm(time_s) for time_s in (8, 25)] == pytest.approx([97, 100])


def test_a_count_in_starts_the_peers_on_the_first_beat():
    assert run(counted_in(1, 5, 120, 16)).cues[0] == ("start", 5)


def test_an_unsure_count_gives_only_its_tempo():
    session = run(song(1, unsure(beats(1, 120, 8)), beats(5, 120, 8, first=2)))
    assert session.bpm(3) == pytest.approx(120, rel=0.05)
    assert session.cues[0] == ("start", 6.5)
    assert [time_s > 6 for time_s, _ in session.forces] == [True]


def test_a_loose_band_that_speeds_up_is_followed_by_bending_alone():
    random, played, at_s = np.random.default_rng(0), [], 1.0
    for index, bpm in enumerate(np.linspace(110, 122, 72)):
        played += beats(at_s + random.uniform(-0.008, 0.008), bpm, 1, first=index % 4 + 1)
        at_s += 60 / bpm
    session = run(song(1, played))
    assert len(session.forces) == 1
    assert worst_ms(session, played, 4) < 20
    assert max(abs(session.bpm(beat.at) / beat.bpm - 1) for beat in played) < 0.02


@pytest.mark.parametrize(("slip_s", "forces"), [(0.04, 1), (-0.05, 1), (0.2, 2), (0.5, 2)])
def test_a_small_slip_is_bent_away_and_a_jump_is_forced_once(slip_s, forces):
    after = beats(9 + slip_s, 120, 40)
    session = run(song(1, beats(1, 120, 16), after))
    assert len(session.forces) == forces
    assert worst_ms(session, after[16:], 4) < 1
    assert max(abs(bpm / 120 - 1) for _, _, bpm in session.lines[2:]) < 0.0401


def test_a_passing_guess_forces_nothing():
    guess = unsure(beats(9.25, 120, 3))
    assert len(run(song(1, beats(1, 120, 16), guess, beats(11, 120, 16))).forces) == 1


def test_a_bar_of_three_is_lined_up_unheard_by_a_peer_in_four_which_is_put_right_afterwards():
    waltz, back = beats(9, 120, 21, per_bar=3), beats(19.5, 120, 24)
    session = run(song(1, beats(1, 120, 16), waltz, back))
    assert worst_ms(session, waltz[6:], 3) < 0.01
    assert worst_ms(session, back[8:], 4) < 0.01
    heard = [time_s for time_s, shift in session.forces if abs(math.remainder(shift, 4)) > 1e-3]
    assert [time_s > 19.5 for time_s in heard] == [False, True]


@pytest.mark.parametrize("quantum", [3, 8, 16])
def test_the_first_downbeat_begins_a_quantum(quantum):
    assert run(song(1, beats(1, 120, 16, first=3)), f"quantum={quantum}").off_ms(2, quantum) < 0.01


@pytest.mark.parametrize(("mode", "bpm"), [("beat", 80), ("pivot", 120)])
def test_modes(mode, bpm):
    compound, back = beats(9, 80, 16, per_bar=2), beats(21, 120, 24)
    events = song(1, beats(1, 120, 16), compound, back)
    events += [replace(MODULATION, t=11), replace(MODULATION, t=23, after=COMMON)]
    session = run(events, f"mode={mode}")
    assert [session.bpm(time_s) for time_s in (8, 18, 30)] == pytest.approx(
        [120, bpm, 120], abs=0.1
    )
    assert worst_ms(session, compound[8:], 2 if mode == "beat" else 3) < 1
    assert worst_ms(session, back[12:], 4) < 1
    if mode == "pivot":
        assert all(abs(math.remainder(shift, 4)) < 1e-3 for _, shift in session.forces[1:])


def test_its_own_latency():
    assert run(song(1, beats(1, 120, 16)), "latency_ms=30").off_ms(6.97, 4) < 0.01


def test_a_peer_that_moves_the_session_during_a_song_is_overruled():
    played = beats(1, 120, 32)
    session = run(song(1, played), meddling=[(6.2, 1.4, 90.0)])
    assert (session.bpm(6.5), worst_ms(session, played[12:], 4)) == pytest.approx((120, 0), abs=0.1)


def test_the_bend_is_not_left_behind_when_the_beat_is_lost():
    events = [SongEvent(0.9, 0, "start", 1), *beats(1, 120, 8), *beats(5.055, 120, 1)]
    session = run([*events, StateEvent(5.3, "searching")])
    assert session.bpm(5.2) < 119
    assert session.bpm(5.4) == 120


def test_controls():
    played = song(1, beats(1, 120, 17), unsure(beats(9.5, 120, 20)))
    told = [control(3.2, "start"), ControlEvent(9.4, 9.4, "downbeat", None), control(15, "stop")]
    session = run([*played, *told], "transport=manual")
    assert session.cues == [("start", 5), ("stop", 15)]
    assert session.off_ms(9.5, 4) < 0.01


def test_the_end_of_the_show_stops_only_peers_that_it_started():
    events = song(1, beats(1, 120, 200))
    assert [cue for cue, _ in run(events).cues] == ["start", "stop"]
    assert run(events, "transport=manual").cues == []


def test_a_failure_stops_nothing_else_and_the_peers_are_started_again():
    events, other = song(1, beats(1, 120, 40)), Collector()
    session = Session(load_config(), fault=lambda now_s: 4 < now_s < 8)
    show = scripted_show(events, 30)
    show.run([session, other])
    assert len(other.events) == len(events)
    assert session.cues[:2] == [("start", 1), ("start", 9)]
    assert sum("Link failed (crashed)" in notice for notice in show.status.notices) == 1


def test_the_views_count_the_peers():
    config, show = load_config(), scripted_show([], 1)
    session, page = Session(config), Monitor(show.status, config)
    session.port.peers = 2
    console = Console(file=io.StringIO(), width=80)
    show.run([session, TerminalView(console, show.status, config)])
    assert "2 peers  Link" in console.file.getvalue()
    assert list(show.status.notices) == ["Link: 2 peers"]
    page.advance(None, 0)
    assert json.loads(next(page.pictures()))["outputs"] == [
        {"name": "Link", "fault": None, "note": "2 peers"}
    ]
