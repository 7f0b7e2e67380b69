import numpy as np
from scipy.stats import multivariate_normal

from rtmeter import inner_metric_weights
from rtmeter.symbolic import prima
from rtmeter.symbolic.features import Features, spectral_profile
from rtmeter.symbolic.meters import BAR_EIGHTHS, FIRST_CANDIDATE, METERS

WALTZ, COMMON = METERS.index("3/4"), METERS.index("4/4")
MARKS = {WALTZ: [1, 8, 21], COMMON: [2, 17, 40]}


def collection(count, seed):
    """Noisy profiles, of which the true metre's has three raised bins, at a random rotation."""
    rng, songs, truth = np.random.default_rng(seed), [], []
    for meter in [WALTZ, COMMON] * (count // 2):
        profiles = [rng.normal(size=6 * eighths) for eighths in BAR_EIGHTHS]
        rotation = rng.integers(BAR_EIGHTHS[meter])
        profiles[meter][MARKS[meter]] += 6
        profiles[meter] = np.roll(profiles[meter], 6 * rotation)
        songs.append(Features(0, None, 0, (), tuple(profiles)))
        truth.append(FIRST_CANDIDATE[meter] + rotation)
    return songs, np.array(truth)


def test_the_profile_is_the_log_of_whole_bars_summed_over_their_count_squared():
    weights = inner_metric_weights([0, 2, 3, 4, 6, 8, 9, 12, 13])
    expected = np.log(weights.spectral[:12].reshape(3, 4).sum(axis=0) / 9 + 1)
    np.testing.assert_allclose(spectral_profile(weights, 4), expected)


def test_the_most_different_bins_are_found_and_scored_as_gaussians_with_priors():
    model = prima.fit_by_difference(*collection(60, seed=0), seed=0)
    assert {meter: sorted(model["bins"][meter]) for meter in MARKS} == MARKS
    songs, truth = collection(20, seed=1)
    assert [prima.scores(model, song).argmax() for song in songs] == truth.tolist()
    gaussian = multivariate_normal(model["means"][WALTZ], model["covariances"][WALTZ])
    profile, bins = songs[0].spectral_profiles[WALTZ], model["bins"][WALTZ].astype(int)
    its = slice(FIRST_CANDIDATE[WALTZ], FIRST_CANDIDATE[WALTZ] + 6)
    densities = gaussian.logpdf([np.roll(profile, -6 * rotation)[bins] for rotation in range(6)])
    expected = densities + np.log(model["priors"][its]) + 1.5 * np.log(2 * np.pi)
    np.testing.assert_allclose(prima.scores(model, songs[0])[its], expected)
    np.testing.assert_allclose(model["priors"][its].sum(), 0.5)


def test_the_genetic_search_finds_telling_bins_from_a_bad_start(monkeypatch):
    monkeypatch.setattr(prima._Training, "most_different_bins", lambda _: [3, 4, 5])
    monkeypatch.setattr(prima, "_GENERATIONS", 12)
    model = prima.fit_by_evolution(*collection(60, seed=0), seed=0)
    songs, truth = collection(40, seed=1)
    assert np.mean([prima.scores(model, song).argmax() for song in songs] == truth) > 0.9
