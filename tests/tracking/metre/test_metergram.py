import numpy as np

from rtmeter.tracking.features.hierarchy import divisions_of, heaviest_chain
from rtmeter.tracking.features.metergram import Metergram


def test_the_kernel_takes_the_heavier_of_two_chains_that_cannot_both_hold():
    peaks = [(200, 0.3), (250, 0.5), (300, 0.4), (400, 0.3), (600, 0.1)]
    assert heaviest_chain(peaks) == [(200, 0.3), (400, 0.3)]
    assert heaviest_chain([*peaks[:4], (600, 0.4)]) == [(300, 0.4), (600, 0.4)]


def test_the_metergram_shows_triplets_and_noise_has_more_entropy():
    triplets = np.zeros(600, np.float32)
    triplets[::10], triplets[::30] = 0.4, 1
    clear, noisy = Metergram((3.0, 6.0)), Metergram((3.0, 6.0))
    clear.push(np.tile(triplets[:300], (3, 1)))
    noisy.push(np.random.default_rng(0).random((3, 300), np.float32))
    assert divisions_of(clear.frames[-1], 100)[:1] == (3,)
    assert clear.entropy < noisy.entropy - 0.2
