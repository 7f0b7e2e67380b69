"""The real-time path, with a simulated sound card and system clock."""

import random

import numpy as np
import pytest

from rtmeter import Tracker, load_config
from rtmeter.events import BeatEvent, ControlEvent, SongEvent, StateEvent
from rtmeter.live.dispatcher import Dispatcher
from rtmeter.live.output import Runner
from rtmeter.live.show import Show
from rtmeter.outputs.midi_clock import CLOCK, STOP, MidiClockOutput
from rtmeter.outputs.osc import OscOutput
from rtmeter.sources.source import Source
from tests.rehearsal import RATE, steady_audio
from tests.support import Collector, Gear, Script, beats

CONFIG = load_config()
BEAT = "/rtmeter/beat"


class World(Source):
    """Is the card, and the ``time`` module: sleeping delivers audio and runs the outputs."""

    is_live = True

    def __init__(self, monkeypatch, audio, samplerate, *, block_s=0.01, drift=0.0, gone_s=(0, 0)):
        super().__init__("card", samplerate, 1, CONFIG.input)
        self.now_s, self._audio, self._frame = 0.0, audio, 0
        self._step, self._drift, self._gone_s = round(block_s * samplerate), drift, gone_s
        self._random, self._runners = random.Random(0), []
        monkeypatch.setattr("rtmeter.live.show.time", self)
        monkeypatch.setattr("rtmeter.live.show.ThreadedRunner", self._runner)
        monkeypatch.setattr(Dispatcher, "pass_time", lambda *_: None)

    def start(self):
        pass

    def stop(self):
        pass

    def perf_counter(self):
        return self.now_s

    def sleep(self, length_s):
        until_s = self.now_s + length_s
        while self.now_s < until_s:
            block = self._audio[self._frame : self._frame + self._step]
            self._frame += self._step
            self.ended = self._frame >= len(self._audio)
            filled_s = self._frame / self.samplerate * (1 + self._drift)
            self.now_s = max(self.now_s, filled_s + self._random.expovariate(1 / 0.002))
            if not self._gone_s[0] < self.now_s < self._gone_s[1]:
                self.ring.write(block, self.now_s)
            for runner in self._runners:
                runner.pass_time(self.now_s)

    def _runner(self, output, status):
        self._runners.append(Runner(output, status))
        return self._runners[-1]


def rig():
    osc = Gear(lambda target: OscOutput(target, CONFIG.clock))
    return osc, Gear(lambda port: MidiClockOutput(port, CONFIG.clock)), Collector()


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_beats_stay_within_5_ms_for_three_hours_on_a_card_that_drifts(monkeypatch, drift):
    events = beats(5, 60, 3 * 3600)
    silence = np.zeros((100 * (3 * 3600 + 5), 1), np.float32)
    world = World(monkeypatch, silence, 100, block_s=0.25, drift=drift)
    osc, _, _ = rig()
    Show(world, Script(events, 100).process, CONFIG).run([osc])
    true_s = np.array([event.at for event in events]) * (1 + drift)
    assert np.abs(osc.times(BEAT)[: len(events)] - true_s).max() < 0.005


def test_a_stall_of_the_analysis_leaves_no_gap_and_no_burst(monkeypatch):
    world, tracker = World(monkeypatch, steady_audio()[: 16 * RATE], RATE), Tracker(RATE)
    sizes = []

    def process(block):
        sizes.append(len(block))
        if len(sizes) == 900:
            world.sleep(2.0)
        return tracker.process(block)

    osc, midi, _ = rig()
    show = Show(world, process, CONFIG)
    show.run([osc, midi])
    assert max(sizes) >= 2 * RATE
    assert osc.times(BEAT)[-1] > 15.4
    np.testing.assert_allclose(np.diff(osc.times(BEAT)[-18:]), 0.5, atol=0.015)
    np.testing.assert_allclose(np.diff(midi.times(CLOCK)[-18 * 24 :]), 0.5 / 24, rtol=0.05)
    assert not show.status.notices


def test_an_input_that_vanishes_is_coasted_through_and_returns_in_time(monkeypatch):
    world = World(monkeypatch, steady_audio()[: 26 * RATE], RATE, gone_s=(10, 15.23))
    osc, midi, log = rig()
    show = Show(world, Tracker(RATE).process, CONFIG)
    show.run([osc, midi, log])
    assert not show.status.has_failed, show.status.faults
    states = [event.state for event in log.events if isinstance(event, StateEvent)]
    assert states[-3:] == ["locked", "coasting", "locked"]
    assert [notice[:8] for notice in show.status.notices] == ["no audio", "audio is"]
    assert (show.status.heard_s, show.status.overruns) == (pytest.approx(26, abs=0.015), 0)
    for times_s, step_s in ((osc.times(BEAT), 0.5), (midi.times(CLOCK), 0.5 / 24)):
        in_gap_s = times_s[(times_s > 8.9) & (times_s < 15.6)]
        assert in_gap_s[-1] - in_gap_s[0] > 6.4
        np.testing.assert_allclose(np.diff(in_gap_s), step_s, rtol=0.05)
    logged_s = [event.at for event in log.events if isinstance(event, BeatEvent)]
    assert np.abs(osc.times(BEAT)[-4:, None] - logged_s).min(axis=1).max() < 0.005


def test_a_control_is_dated_when_it_was_made_and_not_when_it_is_applied(monkeypatch):
    world, tracker = World(monkeypatch, steady_audio()[: 4 * RATE], RATE), Tracker(RATE)
    world.latency_s = 0.02

    def process(block):
        if 1 < world.now_s < 2:
            show.desk.submit("tap", wall_s=1.25)
            world.sleep(1.0)
        return tracker.process(block)

    show, log = Show(world, process, CONFIG, tracker=tracker), Collector()
    show.run([log])
    (tap,) = [event for event in log.events if isinstance(event, ControlEvent)]
    assert tap.at == pytest.approx(1.27, abs=0.002)


def test_gear_keeps_its_tempo_if_the_tracker_breaks(monkeypatch):
    world = World(monkeypatch, np.full((10_200, 1), 0.01, np.float32), 1000)
    script = Script(beats(1, 120, 4), 1000)
    osc, midi, _ = rig()
    show = Show(world, lambda block: script.process(block) if script.events else [][0], CONFIG)
    show.run([osc, midi])
    np.testing.assert_allclose(osc.times(BEAT), np.arange(1, 10.2, 0.5), atol=0.002)
    assert midi.times(CLOCK)[-1] > 10.1
    assert (len(show.status.notices), show.status.has_failed) == (1, True)
    assert "IndexError" in show.status.faults["the tracker"]


def test_gear_can_be_stopped_after_the_tracker_has_broken(monkeypatch):
    world = World(monkeypatch, np.zeros((6000, 1), np.float32), 1000)
    script = Script([SongEvent(0.5, 0, "start", 1), *beats(1, 120, 4)], 1000)

    def process(block):
        if script.events:
            return script.process(block)
        show.desk.submit("stop", wall_s=world.now_s)
        raise IndexError

    _, midi, _ = rig()
    show = Show(world, process, CONFIG, tracker=Tracker(RATE))
    show.run([midi])
    assert midi.times(STOP)[0] == pytest.approx(2.5, abs=0.1)
