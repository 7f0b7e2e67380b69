from types import SimpleNamespace

import numpy as np
from pytest import approx

from rtmeter import load_config
from rtmeter.evaluation import cost
from rtmeter.evaluation.material import Recording
from rtmeter.evaluation.realtime import Trace, play, summarise
from tests.support import Script, beats


def test_blocks_are_timed_and_decoding_is_not(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    clock.perf_counter = clock.process_time = lambda: clock.now_s
    monkeypatch.setattr(cost, "time", clock)

    def chunks():
        for chunk in np.array_split(np.arange(1050, dtype=np.float32)[:, None], 7):
            clock.now_s += 5
            yield chunk

    def process(block):
        clock.now_s += 0.05 if block[0, 0] == 300 else 0.002
        return [block]

    blocks, spent = cost.time_blocks(process, chunks(), samplerate=1000, block_frames=100)
    assert [len(block) for block in blocks] == [100] * 10 + [50]
    assert np.array_equal(np.concatenate(blocks)[:, 0], np.arange(1050))
    figures = cost.pool_costs([spent, spent])
    assert (figures["audio_s"], figures["cpu_ms_per_s"]) == approx((2.1, 70 / 1.05))
    assert (figures["block_median_ms"], figures["block_worst_percent"]) == approx((2, 50))


def test_the_chain_is_worked_out_from_the_trace():
    trace = Trace(block_s=0.005, early_s=0.01, origin_s=100)
    trace.announced = [(100 + at_s - 0.05, at_s) for at_s in (1.0, 1.5, 2.0)]
    trace.sent_s = [100.991, 101.492, 101.993, 102.49]  # the last was never announced
    trace.received_s = [time_s + 0.0005 for time_s in trace.sent_s]
    trace.pulses = [(0.0, 0.0), (0.02, 0.021), (0.04, 0.04)]
    figures = summarise(trace, (1.01, 1.51, 2.2))
    assert figures["beat_arrival_errors_ms"] == [1.5, 2.5, 3.5]
    assert {name: stage["median_ms"] for name, stage in figures["stages"].items()} == {
        **{"beat_lead": 40, "send_lateness": 2, "osc_transport": 0.5},
        **{"beat_arrival_error": 2.5, "beat_error_to_annotation": -8},
        **{"clock_lateness": 0, "clock_jitter": 2},
    }


def test_beats_reach_the_loopback_receiver_and_never_early():
    recording = Recording(8000, 1, iter([np.zeros((24_000, 1), np.float32)]), None)
    script = Script(beats(0.5, 120, 4, ahead_s=0.3), 8000)
    trace = play("script", recording, script.process, load_config(), duration_s=2.2)
    assert (trace.audio_s, trace.faults) == (approx(2.2), [])
    assert [at_s for _, at_s in trace.announced] == [0.5, 1.0, 1.5, 2.0]
    assert len(trace.received_s) == len(trace.sent_s) > 0
    assert trace.received_s[0] >= trace.sent_s[0] >= trace.origin_s + 0.499
    assert len(trace.pulses) > 2
    assert min(trace.waits_s) > -1e-3
