import threading

import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.live.output import Output
from rtmeter.live.show import Show
from rtmeter.sources.source import BlockSource
from tests.support import Collector, beats, scripted_show, wait_until

EVENTS = beats(1.0, 120, 16)


class Broken(Output):
    name = "broken"
    attempts = 0

    def handle(self, event):
        self.attempts += 1
        raise OSError(28, "No space left on device")

    def advance(self, timeline, now_s):
        raise RuntimeError("gone")


@pytest.fixture(autouse=True)
def patient_teardown(monkeypatch):
    monkeypatch.setattr("rtmeter.live.show._TEARDOWN_S", 30)


def show_of(blocks, *overrides, process=lambda block: [], **options):
    config = load_config(overrides=overrides)
    source = BlockSource(
        "pipe", blocks, samplerate=1000, channels=1, settings=config.input, paced=False
    )
    return Show(source, process, config, **options)


@pytest.mark.parametrize("realtime", [False, True])
def test_a_failing_output_is_reported_once_and_stops_nothing(realtime):
    show, broken, collector = scripted_show(EVENTS, 10, realtime=realtime), Broken(), Collector()
    show.run([broken, collector])
    assert (collector.events, collector.closed) == (EVENTS, True)
    assert broken.attempts == len(EVENTS)
    assert [notice.split(" (")[0] for notice in show.status.notices] == ["broken failed"]


def test_a_blocked_output_delays_neither_the_others_nor_the_exit(monkeypatch):
    monkeypatch.setattr("rtmeter.live.show._TEARDOWN_S", 0.1)
    release = threading.Event()
    blocked, collector = Collector(), Collector()
    blocked.handle = lambda event: release.wait()
    show = scripted_show(EVENTS, 10, realtime=True)
    show.run([blocked, collector])
    wait_until(lambda: collector.closed, "the other output")
    assert collector.events == EVENTS
    assert show.is_stuck
    assert not blocked.closed
    release.set()


def test_duration_counts_audio_exactly():
    show, collector = scripted_show(EVENTS, 10, duration_s=2.25), Collector()
    show.run([collector])
    assert show.status.heard_s == 2.25
    assert collector.events == EVENTS[:3]


def test_input_faster_than_the_analysis_loses_nothing():
    show = scripted_show([], 120)
    show.run([])
    assert (show.status.heard_s, show.status.overruns) == (120, 0)


def test_outputs_are_closed_before_an_input_error_is_raised():
    def blocks():
        yield from ()
        raise RtmeterError("cut off")

    collector = Collector()
    with pytest.raises(RtmeterError, match="cut off"):
        show_of(blocks()).run([collector])
    assert collector.closed


def test_an_input_that_sends_nothing_is_reported_and_does_not_outlast_the_duration():
    release = threading.Event()
    show = show_of(iter(release.wait, True), "input.stall_s=0.2", duration_s=0.1)
    show.run([])
    release.set()
    assert list(show.status.notices) == ["no audio is coming from pipe: check it"]
