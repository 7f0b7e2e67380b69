"""A show on the real tracker whose audio moves only when told, for trying controls on."""

import functools
import queue
import threading

import numpy as np
import pytest

from rtmeter import Tracker, load_config
from rtmeter.events import BeatEvent, ControlEvent, ModulationEvent, StateEvent
from rtmeter.live.show import Show
from rtmeter.outputs.midi_clock import CLOCK, START, STOP, MidiClockOutput
from rtmeter.outputs.osc import OscOutput
from rtmeter.sources.source import BlockSource
from rtmeter.synth.pieces import Section, make_piece
from tests.support import Collector, Gear, wait_until

RATE = 16_000


@functools.cache
def steady_audio():
    """A minute of 4/4 at 120."""
    return make_piece([Section(bars=30)], samplerate=RATE).audio[:, None]


class Rehearsal:
    def __init__(self, *overrides, setlist=None, audio=None):
        self._audio = steady_audio() if audio is None else audio
        self.config = config = load_config(overrides=overrides)
        self._blocks = queue.SimpleQueue()
        source = BlockSource(
            "band",
            self._feed(),
            samplerate=RATE,
            channels=1,
            settings=config.input,
            paced=False,
        )
        tracker = Tracker(RATE, config, setlist=setlist)
        self.show = Show(source, tracker.process, config, tracker=tracker, realtime=False)
        self.osc = Gear(lambda target: OscOutput(target, config.clock))
        self.midi = Gear(lambda port: MidiClockOutput(port, config.clock, config.midi))
        self.log = Collector()
        self.now_s = 0.0

    def _feed(self):
        while (block := self._blocks.get()) is not None:
            yield block

    def start(self, *outputs):
        self._thread = threading.Thread(
            target=self.show.run, args=([self.log, self.osc, self.midi, *outputs],), daemon=True
        )
        self._thread.start()

    def close(self):
        self._blocks.put(None)
        self._thread.join()

    def logged(self, kind, since_s=0.0):
        return [e for e in list(self.log.events) if isinstance(e, kind) and e.t >= since_s]

    def play(self, length_s):
        """Returns the beats that were logged meanwhile."""
        start_s, self.now_s = self.now_s, round(self.now_s + length_s, 3)
        self._blocks.put(self._audio[round(start_s * RATE) : round(self.now_s * RATE)])
        wait_until(lambda: self._heard_s() > self.now_s - 0.06, "the analysis")
        return self.logged(BeatEvent, start_s)

    def _heard_s(self):
        status = self.show.status
        return status.tracker.t if status.tracker and status.heard_s > self.now_s - 1e-4 else -1

    def make(self, send, name, value=None):
        before = len(self.logged(ControlEvent))
        send(name, value)
        wait_until(lambda: len(self.logged(ControlEvent)) > before, f"the control {name}", 30)
        (event,) = self.logged(ControlEvent)[before:]
        assert (event.control, event.value) == (name, value)

    def lateness_s(self):
        """Plays on, and gives how far after the band's beat the last was logged, and was sent."""
        logged_s, sent_s = self.play(2)[-1].at, self.osc.times("/rtmeter/beat")[-1]
        return (np.array([logged_s, sent_s]) + 0.25) % 0.5 - 0.25

    def assert_tempo(self, bpm):
        tempi = [beat.bpm for beat in self.play(4)[1:]]
        tempi.append(self.osc.arguments("/rtmeter/beat")[-1][2])
        assert tempi == pytest.approx([bpm] * max(len(tempi), 3), rel=0.02)

    def try_every_control(self, send):
        """``send(name, value)`` makes a control by some means. Each must have its effect."""
        self.play(6.1)
        self.assert_tempo(120)
        for name, message in (("stop", STOP), ("start", START)):
            self.make(send, name)
            self.play(2.5)
            assert [sent for _, sent in self.midi.sent if sent != (CLOCK,)][-1] == (message,)
        usual_s = self.lateness_s()
        for _ in range(4):
            self.make(send, "nudge", 10.0)
        assert self.lateness_s() - usual_s == pytest.approx([0.04, 0.04], abs=0.01)
        self.make(send, "latency", 5.0)
        logged_s, sent_s = self.lateness_s()
        assert logged_s - sent_s == pytest.approx(0.005, abs=0.001)

        place = self.play(0.5)[-1].beat
        self.play(0.5 * (place == 1))
        self.make(send, "downbeat")
        assert [beat.beat for beat in self.play(1.0)] == [2, 1 + 2 % self._per_bar()]
        self.make(send, "half")
        self.assert_tempo(60)
        self.make(send, "double")
        self.assert_tempo(120)
        self.make(send, "bpm", 100.0)
        self.assert_tempo(100)
        for _ in range(4):
            self.make(send, "tap")
            self.play(0.4)
        self.assert_tempo(150)

        self.make(send, "hold", 1.0)
        assert len({beat.bpm for beat in self.play(2)}) == 1
        assert self.show.status.is_held
        self.make(send, "hold", 0.0)
        self.play(0.1)
        assert not self.show.status.is_held
        self.make(send, "reset")
        self.play(6)
        assert self.logged(StateEvent, self.now_s - 6.01)[0].state == "searching"
        self.assert_tempo(120)
        assert not self.logged(ModulationEvent)
        assert not self.show.status.ignored_controls

    def _per_bar(self):
        return self.logged(BeatEvent)[-1].beats_per_bar
