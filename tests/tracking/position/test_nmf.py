import numpy as np

from rtmeter.tracking.position.hearing import SOUND
from rtmeter.tracking.position.nmf import ACTIVATION_SCALE, factorise


def test_a_few_templates_a_frame_give_the_sounds_back():
    rng = np.random.default_rng(0)
    notes = rng.normal(size=(30, SOUND)) * (rng.random((30, SOUND)) < 0.2)
    sounds = (rng.random((3000, 30)) * (rng.random((3000, 30)) < 0.1) + np.eye(30)[0] / 9) @ notes
    sounds = (sounds / np.linalg.norm(sounds, axis=1, keepdims=True)).astype(np.float32)
    templates, activations = factorise(sounds)
    assert (activations @ templates / ACTIVATION_SCALE * sounds).sum(1).mean() > 0.9
    assert activations.min() == 0 and (activations > 0.03 * ACTIVATION_SCALE).sum(1).mean() < 10


def test_silence_has_no_activations():
    templates, activations = factorise(np.zeros((300, SOUND), np.float32))
    assert np.isfinite(templates).all() and not activations.any()
