"""Fit [confidence] to annotated beats: python -m bench.accuracy.fit_confidence CORPUS

The table is cross-validated: each beat's confidence comes from weights fitted without its track.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from bench.accuracy.tracks import (
    FOLDS,
    Track,
    corpus_parser,
    fold_of,
    follow,
    load_tracks,
    write_fitted,
)
from rtmeter import Config, load_config
from rtmeter.evaluation.scores import BEAT_WINDOW_S
from rtmeter.tracking.beat.confidence import Signs
from rtmeter.tracking.follower import Follower

_RECORDS = ("gtzan", "spcup")
_OTHERS_WEIGHT = 0.2
_PULL = 2.0


def beat_rows(track: Track, config: Config) -> np.ndarray:
    """For each announced beat: whether it is right, a 1 for the bias, and its signs."""
    follower, rows, true_s = Follower(config), [], np.array(track.truth.beats_s)
    announce = follower.time.announcer.beat

    def noted(now_s, confidence, **options):
        beat = announce(now_s, confidence, **options)
        if beat and true_s[0] <= beat.at <= true_s[-1]:
            rows.append([np.abs(true_s - beat.at).min() <= BEAT_WINDOW_S, 1, *follower.time.signs])
        return beat

    follower.time.announcer.beat = noted
    follow(track.heard, follower)
    return np.array(rows, float).reshape(-1, 2 + len(Signs()))


def fit(rows: np.ndarray, costs: np.ndarray) -> np.ndarray:
    signed = rows[:, 1:] * (2 * rows[:, :1] - 1)
    bounds = [(-30, 30), *[(0.5, 30)] * 4, (-30, -0.5)]
    return minimize(
        lambda w: _PULL * w[1:] @ w[1:] - costs @ log_expit(signed @ w), np.zeros(6), bounds=bounds
    ).x.round(2)


def main() -> None:
    args = corpus_parser(__doc__).parse_args()
    tracks, config = load_tracks(args), load_config(overrides=args.set)
    each = [beat_rows(track, config) for track in tracks]
    rows, sizes = np.vstack(each), [len(some) for some in each]
    folds = np.repeat([fold_of(track) for track in tracks], sizes)
    is_record = np.repeat([track.group in _RECORDS for track in tracks], sizes)
    costs = np.where(is_record, 1, _OTHERS_WEIGHT)
    keys = ["bias", *(f"{name}_weight" for name in Signs._fields)]
    write_fitted("confidence", dict(zip(keys, fit(rows, costs).tolist(), strict=True)))
    weights = np.array([fit(rows[folds != k], costs[folds != k]) for k in range(FOLDS)])
    confidences = expit((rows[:, 1:] * weights[folds]).sum(1))
    print("\n| Music | Third | Confidence | Beats right |\n| --- | --- | --- | --- |")
    for name, chosen in (("Records", is_record), ("Other sets", ~is_record)):
        order = np.flatnonzero(chosen)[np.argsort(confidences[chosen])]
        for third, part in zip(("bottom", "middle", "top"), np.array_split(order, 3), strict=True):
            span = f"{confidences[part].min():.2f} to {confidences[part].max():.2f}"
            print(f"| {name} | {third} | {span} | {rows[part, 0].mean():.1%} |")


if __name__ == "__main__":
    main()
