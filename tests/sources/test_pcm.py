import io

import numpy as np
import pytest
import soundfile

from rtmeter.sources.pcm import pcm_blocks


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("s16le", "PCM_16"), ("s24le", "PCM_24"), ("s32le", "PCM_32"), ("f32le", "FLOAT")],
)
def test_samples_survive_reads_that_split_them(name, subtype):
    audio = np.random.default_rng(0).uniform(-0.99, 0.99, (200, 3))
    raw = io.BytesIO()
    soundfile.write(raw, audio, 8000, subtype, "LITTLE", "RAW")
    pipe = io.BytesIO(raw.getvalue() + b"\x01")
    decoded = np.concatenate(list(pcm_blocks(lambda _: pipe.read(7), name, 3)))
    np.testing.assert_allclose(decoded, audio, atol=1e-4)
