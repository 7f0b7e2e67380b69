import numpy as np

from rtmeter.tracking.features.hierarchy import divisions_of, heaviest_chain
from rtmeter.tracking.features.metergram import RATES_BPM, Metergram
from rtmeter.tracking.metre.nmf import MOST_TEMPLATES, Templates


def frame(*rates_bpm):
    bumps = np.exp(-0.5 * (24 * np.log2(RATES_BPM / np.array(rates_bpm)[:, None])) ** 2).sum(0)
    return (bumps / bumps.sum()).astype(np.float32)[None]


def sound(templates, metergram, steps):
    for _ in range(steps):
        templates.push(metergram)
    return int(templates.activations.argmax())


def test_templates_are_added_known_again_and_replaced_when_idle():
    templates = Templates(RATES_BPM.size, 0.8)
    assert templates.count == 0
    first = sound(templates, frame(60, 120, 240), 50)
    fill = sound(templates, frame(170, 510), 6)
    second = sound(templates, frame(40, 80, 240), 80)
    assert len({first, fill, second}) == 3
    assert sound(templates, frame(60, 120, 240), 10) == first
    count = templates.count
    assert sound(templates, frame(95, 190), 3) not in (first, second)
    assert templates.count == count


def test_a_template_slides_with_a_drifting_tempo():
    templates = Templates(RATES_BPM.size, 0.8)
    for bpm in np.geomspace(100, 125, 150):
        templates.push(frame(bpm / 2, bpm, 2 * bpm))
    assert templates.count == 1


def test_there_is_a_limit_to_templates():
    templates = Templates(RATES_BPM.size, 0.8)
    for bpm in np.geomspace(30, 700, 25):
        sound(templates, frame(bpm), 30)
    assert templates.count == MOST_TEMPLATES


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
