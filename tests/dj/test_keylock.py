import numpy as np
import pytest
from scipy.signal import resample_poly

from bench.previews import keylock_errors
from rtmeter import load_config
from rtmeter.sources.resampling import resampled

SETTINGS = load_config().dj


@pytest.mark.parametrize(("bpm", "pitch_percent", "tone_hz"), [(120, -6, 3000), (169, 5, 101)])
def test_keylock_keeps_the_pitch_and_the_beats(tmp_path, bpm, pitch_percent, tone_hz):
    cents, gap_ms = keylock_errors(tmp_path, bpm, pitch_percent, tone_hz, SETTINGS)
    assert abs(cents) < 5 and gap_ms < 15


def test_without_it_the_pitch_moves_with_the_tempo(tmp_path):
    cents, gap_ms = keylock_errors(tmp_path, 120, -6, 3000, SETTINGS, keylock=False)
    assert cents == pytest.approx(1200 * np.log2(0.94), abs=15) and gap_ms < 15


@pytest.mark.parametrize(("from_hz", "to_hz"), [(48_000, 44_100), (16_000, 48_000)])
def test_a_stream_is_resampled_as_the_whole_would_be(from_hz, to_hz):
    audio = np.random.default_rng(0).normal(size=(200_001, 2)).astype(np.float32)
    parts = list(resampled(np.array_split(audio, 23), from_hz, to_hz))
    assert len(parts) > 2
    np.testing.assert_allclose(
        np.concatenate(parts), resample_poly(audio, to_hz, from_hz), atol=1e-5
    )
