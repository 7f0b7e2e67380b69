"""The default method: one softmax over every metre and rotation.

A candidate's score is a weighted sum of the accents at each eighth of its bar, plus a term for
its metre from the song's style. That term is Gaussian-kernel regression, on random Fourier
features of the style's principal components.
"""

from collections.abc import Sequence

import numpy as np

from dsp_kernels.jit import F32, F64, I64
from rtmeter.symbolic.features import Features
from rtmeter.symbolic.meters import (
    BAR_EIGHTHS,
    BEAT_EIGHTHS,
    FIRST_CANDIDATE,
    IS_TRIPLE,
    METER_OF,
    METERS,
    ROTATION_OF,
    log_sum,
)
from rtmeter.symbolic.notes import STEPS_PER_EIGHTH

Parameters = dict[str, F64]

# Each weight has a standard normal prior; these scales say how much each kind may matter.
_OWN_PLACE_SCALE, _SHARED_PLACE_SCALE, _STYLE_SCALE, _BIAS_SCALE = 0.2, 0.7, 3.0, 3.0
_GROUP_WEIGHTS = (1.0, 1.4, 1.0, 1.5, 1.4)
_COMPONENTS, _WAVES = 64, 1024
_ITERATIONS = 60
# Some files' own bar lines are wrong, so another rotation may explain one, at this cost.
_WRONG_BAR_LINE_NATS = 5.0
# Of files that open with a rest, the share whose bars start at tick 0.
_ALIGNED_SHARE = 0.5
_OFF_BEAT_ODDS = 0.3


def fit(songs: Sequence[Features], truth: I64, seed: int) -> Parameters:
    """``truth`` is each song's candidate."""
    from scipy.optimize import minimize

    parameters = _fit_style(songs, np.random.default_rng(seed))
    parameters["is_known"] = np.isin(np.arange(len(METERS)), METER_OF[truth]).astype(float)
    bars, style = _rotated_bars(songs), _style_inputs(parameters, songs)
    places, kinds = _place_basis(), _meter_basis()
    accents = bars[0].shape[2] // BAR_EIGHTHS[0]
    split = places.shape[1] * accents
    allowed = np.where(METER_OF[truth, None] == METER_OF, -_WRONG_BAR_LINE_NATS, -np.inf)
    allowed[np.arange(len(songs)), truth] = 0

    def unpack(flat: F64) -> Parameters:
        return parameters | {
            "places": places @ flat[:split].reshape(-1, accents),
            "meters": flat[split:].reshape(style.shape[1], -1) @ kinds.T,
        }

    def loss(flat: F64) -> tuple[float, F64]:
        scores = _scores(unpack(flat), bars, style)
        total, right = log_sum(scores), log_sum(scores + allowed)
        errors = np.exp(scores - total) - np.exp(scores + allowed - right)
        by_meter = np.split(errors.astype(np.float32), FIRST_CANDIDATE[1:], axis=1)
        by_place = np.hstack([np.tensordot(e, bar) for e, bar in zip(by_meter, bars, strict=True)])
        slopes = (
            places.T @ by_place.reshape(-1, accents),
            style.T @ np.add.reduceat(errors, FIRST_CANDIDATE, axis=1) @ kinds,
        )
        return (total - right).sum() + flat @ flat / 2, np.hstack([*map(np.ravel, slopes)]) + flat

    start = np.zeros(split + style.shape[1] * kinds.shape[1])
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
    return unpack(best.x)


def scores(parameters: Parameters, song: Features) -> F64:
    """Each candidate's log probability, but for a constant."""
    heard = _scores(parameters, _rotated_bars([song]), _style_inputs(parameters, [song]))
    return np.asarray(heard[0] + _rotation_prior(song))


def _scores(parameters: Parameters, bars: Sequence[F32], style: F64) -> F64:
    places = np.split(parameters["places"].astype(np.float32), FIRST_CANDIDATE[1:])
    accents = np.hstack([bar @ weights.ravel() for bar, weights in zip(bars, places, strict=True)])
    meters = np.where(parameters["is_known"], style @ parameters["meters"], -np.inf)
    return np.asarray(accents + meters[:, METER_OF])


def _rotation_prior(song: Features) -> F64:
    """How much likelier than the rest of its metre each bar line is, from where tick 0 lies."""
    # An upbeat and a downbeat are both put at tick 0, so a note there says nothing.
    if song.origin_steps < STEPS_PER_EIGHTH:
        return np.zeros(len(METER_OF))
    eighths = song.downbeats_steps() // STEPS_PER_EIGHTH
    is_whole = (eighths % 2 == 0) | (eighths % BEAT_EIGHTHS[METER_OF] == 0)
    odds = np.where(is_whole, 1.0, _OFF_BEAT_ODDS)
    shifted = odds / np.add.reduceat(odds, FIRST_CANDIDATE)[METER_OF]
    shares = _ALIGNED_SHARE * (eighths == 0) + (1 - _ALIGNED_SHARE) * shifted
    return np.asarray(np.log(shares * BAR_EIGHTHS[METER_OF]))


def _rotated_bars(songs: Sequence[Features]) -> list[F32]:
    """For each metre, (song, rotation, place and accent). The first and last notes are accents."""
    cycles = np.array([song.accents for song in songs])
    bars = []
    for eighths in BAR_EIGHTHS:
        bar = np.sqrt(cycles.reshape(len(songs), -1, eighths, cycles.shape[2]).mean(axis=1))
        ends = np.eye(eighths)[[(0, song.last_eighth % eighths) for song in songs]] / 2
        bar = np.concatenate([bar, ends.transpose(0, 2, 1)], axis=2)
        bar -= bar.mean(axis=1, keepdims=True)
        turns = np.add.outer(np.arange(eighths), np.arange(eighths)) % eighths
        bars.append(bar[:, turns].reshape(len(songs), eighths, -1).astype(np.float32))
    return bars


def _place_basis() -> F64:
    """Each place in each bar has weights of its own, and shares those of its kind of place."""
    bar, beat = BAR_EIGHTHS[METER_OF], np.minimum(BEAT_EIGHTHS, 2 + IS_TRIPLE)[METER_OF]
    is_first, is_beat = ROTATION_OF == 0, ROTATION_OF % beat == 0
    is_half = is_beat & (bar == 2 * ROTATION_OF) & (bar > 4)
    kinds = np.column_stack([is_first, is_half, is_beat & ~is_first & ~is_half, ~is_beat])
    shared = kinds / np.add.reduceat(kinds * 1.0, FIRST_CANDIDATE)[METER_OF].clip(1)
    shared = np.column_stack([shared, (bar - beat == ROTATION_OF) / 2])  # the upbeat
    return np.hstack([_OWN_PLACE_SCALE * np.eye(len(METER_OF)), _SHARED_PLACE_SCALE * shared])


def _meter_basis() -> F64:
    """Each metre has weights of its own. The triple ones share more, as do the compound ones."""
    return np.column_stack([np.eye(len(METERS)), IS_TRIPLE, BEAT_EIGHTHS == 3])


def _fit_style(songs: Sequence[Features], rng: np.random.Generator) -> Parameters:
    traits = np.array([np.hstack(song.style) for song in songs])
    mean, spread = traits.mean(axis=0), traits.std(axis=0)
    sizes = [len(group) for group in songs[0].style]
    shares = np.repeat(np.divide(_GROUP_WEIGHTS, sizes), sizes) / sum(_GROUP_WEIGHTS)
    # A trait that hardly varies is not blown up.
    scale = np.sqrt(shares) / (spread + 0.02)
    axes = np.linalg.svd((traits - mean) * scale, full_matrices=False)[2][:_COMPONENTS]
    return {
        "mean": mean,
        "axes": (axes * scale).T,
        "waves": rng.standard_normal((len(axes), _WAVES)).astype(np.float16).astype(float),
    }


def _style_inputs(parameters: Parameters, songs: Sequence[Features]) -> F64:
    traits = np.array([np.hstack(song.style) for song in songs])
    angles = (traits - parameters["mean"]) @ parameters["axes"] @ parameters["waves"]
    waves = np.hstack([np.cos(angles), np.sin(angles)]) * _STYLE_SCALE / np.sqrt(angles.shape[1])
    return np.column_stack([waves, np.full(len(songs), _BIAS_SCALE)])
