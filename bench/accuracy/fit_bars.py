"""Fit how [bars] weighs the signs of a bar's length: python -m bench.accuracy.fit_bars CORPUS

The table is cross-validated: each beat is judged by weights fitted without its track.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from bench.accuracy.tracks import FOLDS, Track, corpus_parser, fold_of, follow, load_tracks
from rtmeter import Config, load_config
from rtmeter.tracking.classify import same_rate
from rtmeter.tracking.follower import Follower
from rtmeter.tracking.metre import BAR_LENGTHS

_SET_WEIGHTS = {"band": 0.5, "songs": 0.5, "controls": 0.5}
_RARE_WEIGHT = 2.0  # of a bar that is not in four
_PULL, _BIAS_PULL = 1.0, 100.0
_LEAST_SIX_EIGHT = 8.0  # where either would do, 6/8 is the usual way to write it
_EYE = np.eye(BAR_LENGTHS.size)


def examples(track: Track, config: Config) -> list[tuple[np.ndarray, int]]:
    """The signs at each beat that has the right tempo, and the index of the true length."""
    follower, found = Follower(config), []
    beats_s, lines_s = np.array(track.truth.beats_s), np.array(track.truth.downbeats_s)
    lengths = np.diff(np.searchsorted(beats_s, lines_s - 0.01))
    announce = follower.announcer.beat

    def noted(now_s, confidence):
        beat = announce(now_s, confidence)
        bar = np.searchsorted(lines_s, now_s) - 1 if beat else 0
        if (
            0 < bar < len(lengths)
            and lengths[bar] == lengths[bar - 1]
            and lengths[bar] in BAR_LENGTHS
        ):
            true_bpm = 60 * lengths[bar] / (lines_s[bar + 1] - lines_s[bar])
            if same_rate(beat.bpm, true_bpm):
                found.append((np.vstack([follower._bars.signs, _EYE]).T, lengths[bar] - 2))
        return beat

    follower.announcer.beat = noted
    follow(track.heard, follower)
    return found


def fit(signs: np.ndarray, truths: np.ndarray, costs: np.ndarray) -> np.ndarray:
    count = signs.shape[2] - len(_EYE)
    pulls = np.repeat([_PULL, _BIAS_PULL], [count, len(_EYE)])

    def loss(weights):
        logs = log_softmax(signs @ weights, 1)
        slopes = np.tensordot((np.exp(logs) - _EYE[truths]) * costs[:, None], signs, 2)
        value = pulls @ weights**2 - costs @ logs[range(len(logs)), truths]
        return value, slopes + 2 * pulls * weights

    bounds = (
        [(0.01, 4), (0.01, 4), (_LEAST_SIX_EIGHT, 30)]
        + [(0, 30)] * (count - 3)
        + [(-30, 30)] * len(_EYE)
    )
    return minimize(loss, np.zeros(len(pulls)), jac=True, bounds=bounds).x.round(2)


def main() -> None:
    args = corpus_parser(__doc__).parse_args()
    tracks = [track for track in load_tracks(args) if track.truth.downbeats_s]
    config = load_config(overrides=args.set)
    rows = [(*x, fold_of(t), t.group) for t in tracks for x in examples(t, config)]
    signs, truths, folds, groups = map(np.array, zip(*rows, strict=True))
    is_four = BAR_LENGTHS[truths] == 4
    costs = np.array([_SET_WEIGHTS.get(g, 1) for g in groups]) * np.where(is_four, 1, _RARE_WEIGHT)
    count, length, six_eight, *rest = fit(signs, truths, costs).tolist()
    print(f"length_biases = {rest[-len(_EYE) :]}\nlength_weight = {length}\ncount_weight = {count}")
    print(f"six_eight_weight = {six_eight}\nrepeat_weights = {rest[: -len(_EYE)]}\n")
    weights = np.array(
        [fit(*(x[folds != k] for x in (signs, truths, costs))) for k in range(FOLDS)]
    )
    is_right = np.einsum("nlk,nk->nl", signs, weights[folds]).argmax(1) == truths
    for group in sorted(set(groups)):
        parts = (is_right[(groups == group) & (is_four == four)] for four in (True, False))
        print(group, "in four and not:", *(f"{x.sum()} of {x.size} right" for x in parts))


if __name__ == "__main__":
    main()
