"""PRIMA, from de Haas and Volk's "Meter Detection in Symbolic Music Using Inner Metric Analysis".

For each metre, a few bins of the normalised spectral weight profile are modelled by a Gaussian.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from dsp_kernels.jit import F64, I64
from rtmeter.symbolic.features import Features
from rtmeter.symbolic.meters import (
    BAR_EIGHTHS,
    FIRST_CANDIDATE,
    METER_OF,
    METERS,
    ROTATION_OF,
    log_sum,
)
from rtmeter.symbolic.notes import STEPS_PER_EIGHTH

Parameters = dict[str, F64]

_BINS = 3
_VARIANCE_FLOOR = 1e-3
_POPULATION, _GENERATIONS = 100, 40
_CROSSOVER_RATE, _MUTATION_RATE = 0.7, 0.2
_BAR_STEPS = STEPS_PER_EIGHTH * BAR_EIGHTHS


def fit_by_difference(songs: Sequence[Features], truth: I64, seed: int) -> Parameters:
    """Use the bins in which a metre's songs differ most from the others. Nothing is random."""
    training = _Training(songs, truth)
    return training.parameters(training.most_different_bins())


def fit_by_evolution(songs: Sequence[Features], truth: I64, seed: int) -> Parameters:
    """Use the bins that a genetic search finds to make the true answers likeliest."""
    training, rng = _Training(songs, truth), np.random.default_rng(seed)
    shape = (_POPULATION, len(METERS), _BINS)

    def random_bins() -> I64:
        return rng.integers(_BAR_STEPS[:, None], size=shape)

    population = random_bins()
    population[0] = training.most_different_bins()
    for _ in range(_GENERATIONS):
        fitness = np.array([training.fitness(bins) for bins in population])
        rivals = rng.integers(_POPULATION, size=(2, _POPULATION, 3))
        winners = np.take_along_axis(rivals, fitness[rivals].argmax(axis=2)[..., None], axis=2)
        mothers, fathers = population[winners[..., 0]]
        crosses = rng.random((_POPULATION, 1, 1)) < _CROSSOVER_RATE
        children = np.where(crosses & (rng.random((*shape[:2], 1)) < 0.5), fathers, mothers)
        mutates = rng.random((*shape[:2], 1)) < _MUTATION_RATE
        is_replaced = mutates & (rng.integers(_BINS, size=(*shape[:2], 1)) == np.arange(_BINS))
        children = np.where(is_replaced, random_bins(), children)
        children[0] = population[fitness.argmax()]
        population = children
    return training.parameters(max(population, key=training.fitness))


def scores(parameters: Parameters, song: Features) -> F64:
    """Each candidate's log probability, but for a constant."""
    models = zip(parameters["bins"], parameters["means"], parameters["covariances"], strict=True)
    likelihoods = [
        _log_density(_rotations(profile[None], bins.astype(int)), mean, covariance)[0]
        for profile, (bins, mean, covariance) in zip(song.spectral_profiles, models, strict=True)
    ]
    with np.errstate(divide="ignore"):
        return np.asarray(np.hstack(likelihoods) + np.log(parameters["priors"][_from_zero(song)]))


def _from_zero(song: Features) -> I64:
    """Each candidate as it would be numbered with rotations counted from tick 0."""
    return np.asarray(FIRST_CANDIDATE[METER_OF] + song.downbeats_steps() // STEPS_PER_EIGHTH, int)


def _rotations(profiles: F64, bins: I64) -> F64:
    """The chosen bins of each profile at each rotation: (song, rotation, bin)."""
    bar_steps = profiles.shape[1]
    return profiles[:, np.add.outer(np.arange(0, bar_steps, STEPS_PER_EIGHTH), bins) % bar_steps]


def _log_density(points: F64, mean: F64, covariance: F64) -> F64:
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    distances = (((points - mean) @ whitening.T) ** 2).sum(axis=-1)
    return np.asarray(np.log(np.diag(whitening)).sum() - distances / 2)


class _Training:
    def __init__(self, songs: Sequence[Features], truth: I64) -> None:
        self._truth, self._meters = truth, METER_OF[truth]
        self._from_zero = np.array([_from_zero(song) for song in songs])
        by_meter = zip(*(song.spectral_profiles for song in songs), strict=True)
        self._profiles = [np.array(profiles) for profiles in by_meter]
        self._fit = cache(self._fit_meter)

    def most_different_bins(self) -> I64:
        chosen = []
        for meter, bar_steps in enumerate(_BAR_STEPS):
            profiles, is_its = self._aligned(meter, np.arange(bar_steps)), self._meters == meter
            its, others = (profiles[rows].sum(0) / max(rows.sum(), 1) for rows in (is_its, ~is_its))
            chosen.append(np.argsort(-np.abs(its - others), kind="stable")[:_BINS])
        return np.array(chosen)

    def fitness(self, bins: I64) -> float:
        """The summed probability of the true answers, which no one mislabelled song can sway."""
        if (np.diff(np.sort(bins)) == 0).any():
            return 0.0
        joint = np.hstack([fitted[3] for fitted in self._fit_all(bins)])
        return float(np.exp(joint[np.arange(len(joint)), self._truth] - log_sum(joint)[:, 0]).sum())

    def parameters(self, bins: I64) -> Parameters:
        means, covariances, priors, _ = zip(*self._fit_all(bins), strict=True)
        return {
            "bins": bins.astype(float),
            "means": np.array(means),
            "covariances": np.array(covariances),
            "priors": np.hstack(priors),
        }

    def _aligned(self, meter: int, bins: I64) -> F64:
        """Bins of every song's profile for a metre, counted from its true bar line."""
        places = np.add.outer(STEPS_PER_EIGHTH * ROTATION_OF[self._truth], bins) % _BAR_STEPS[meter]
        return np.take_along_axis(self._profiles[meter], places, axis=1)

    def _fit_all(self, bins: I64) -> list[tuple[F64, F64, F64, F64]]:
        return [self._fit(meter, tuple(row)) for meter, row in enumerate(bins.tolist())]

    def _fit_meter(self, meter: int, bins: tuple[int, ...]) -> tuple[F64, F64, F64, F64]:
        """Mean, covariance, the priors of its rotations, and every song's joint log probability."""
        is_its, eighths = self._meters == meter, BAR_EIGHTHS[meter]
        if not is_its.any():
            never = np.full((len(is_its), eighths), -np.inf)
            return np.zeros(_BINS), np.eye(_BINS), np.zeros(eighths), never
        points = self._aligned(meter, np.array(bins))[is_its]
        mean = points.mean(axis=0)
        covariance = np.cov(points.T, bias=True) + _VARIANCE_FLOOR * np.eye(_BINS)
        fits = _log_density(_rotations(self._profiles[meter], np.array(bins)), mean, covariance)
        # Files do not say where their upbeats are, so each song counts for its best rotation.
        rotations = self._from_zero[:, meter == METER_OF] - FIRST_CANDIDATE[meter]
        counts = np.bincount(rotations[is_its, fits[is_its].argmax(axis=1)], minlength=eighths) + 1
        priors = is_its.mean() * counts / counts.sum()
        return mean, covariance, priors, (fits + np.log(priors)[rotations]).astype(np.float32)
