"""Fit the weights in [changes] to annotated music: python -m bench.accuracy.fit_changes CORPUS

Each true change should have a moment, soon after it, whose log odds are above 0. No run of other
moments should. The weights that are printed are fitted on every track. The scores under them are
cross-validated: each track is followed with weights that were fitted without it and its sources.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from bench.accuracy.tracks import (
    FOLDS,
    Track,
    by_group,
    corpus_parser,
    fold_of,
    follow,
    load_tracks,
    markdown,
    score_tracks,
)
from rtmeter import load_config
from rtmeter.configuration import Config
from rtmeter.evaluation.scores import TrackScore
from rtmeter.tracking.follower import Follower
from rtmeter.tracking.metre import KINDS

# Where the search starts, and is drawn back to. A weight keeps the sign that it has here.
BY_KIND = {"change": 0.4, "contrast": 0.7}
SHARED = {
    **{"any_change": 0.2, "agreement": 2.0, "lasted": 0.5, "steadiness": 3.0},
    **{"clarity": 2.0, "novelty": 2.0, "new_template": 0.5, "known": 1.0, "octave": -3.0},
}
START = np.array([*np.repeat([0.0, *BY_KIND.values()], len(KINDS)), *SHARED.values()])
_NEAR_S, _SOON_S, _DEADLINE_S = 3.0, 4.0, 7.0
_LATE_COST = 0.4  # in log odds for each second after _SOON_S
_SHARPNESS = 3.0
_ALARM_COST = 1.5  # in music with no change, against 1 for a miss
_PULL = 1.0


@dataclass
class Bag:
    """Moments that count as one: a true change, or a chance of a false alarm."""

    is_change: bool
    weight: float
    rows: np.ndarray
    handicaps: np.ndarray


def _row(case) -> np.ndarray:
    own = np.outer([-1.0, *(case.signs[name] for name in BY_KIND)], np.eye(len(KINDS))[case.kind])
    return np.array([*own.ravel(), *(case.signs[name] for name in SHARED)])


def gather(track: Track, config: Config) -> list[Bag]:
    """Follow a track with a judge that knows the truth, and announces as late as it may."""
    changes_s = [section.start_s for section in track.truth.sections[1:]]
    moments, follower, run, last_s = defaultdict(list), Follower(config), 0, 0.0

    def judge(now, cases):
        nonlocal run, last_s
        at_s = now.t - cases[0].age_s
        true_s = next((s for s in changes_s if abs(at_s - s) < _NEAR_S), None)
        run, last_s = run + (now.t - last_s > 1), now.t
        if true_s is None:
            moments[False, run] += [(_row(case), 0.0) for case in cases]
            return -100.0, cases[0]
        late_s = max(now.t - true_s - _SOON_S, 0)
        if now.t - true_s > config.changes.least_age_s:
            moments[True, true_s] += [(_row(case), _LATE_COST * late_s) for case in cases]
        return (100.0 if now.t - true_s > _DEADLINE_S - 1.5 else -100.0), cases[0]

    follower.sections.judge = judge
    follow(track.heard, follower)
    # Changes of subdivision may be real but unmarked in these two, so alarms there cost less.
    cost = {"mixes": 0.0, "songs": 0.5}.get(track.group, 1.0 if changes_s else _ALARM_COST)
    return [
        Bag(is_change, 1.0 if is_change else cost, *map(np.array, zip(*rows, strict=True)))
        for (is_change, _), rows in moments.items()
    ]


def fit(bags: list[Bag], without: Collection[str], copies: float) -> np.ndarray:
    rows, handicaps = np.vstack([b.rows for b in bags]), np.concatenate([b.handicaps for b in bags])
    owner = np.repeat(np.arange(len(bags)), [len(bag.rows) for bag in bags])
    sides = np.array([1.0 if bag.is_change else -1.0 for bag in bags])
    costs, stiffness = (
        np.array([bag.weight / copies for bag in bags]),
        _PULL / np.where(START, START, 3) ** 2,
    )

    def loss(weights):
        odds = np.exp(_SHARPNESS * np.clip(rows @ weights - handicaps, -100, 100))
        totals = np.bincount(owner, odds)
        margins = sides * np.log(totals) / _SHARPNESS
        # Some changes cannot be heard, so a loss that levels off keeps them from bending the fit.
        right = expit(margins)
        slopes = -costs * sides * right * (1 - right) / (right + 0.03)
        value = -costs @ np.log(right + 0.03) + stiffness @ (weights - START) ** 2
        return value, (odds * (slopes / totals)[owner]) @ rows + 2 * stiffness * (weights - START)

    bounds = [(-20 * (start <= 0), 5 + 25 * (start > 1) if start >= 0 else 0) for start in START]
    for name in without:
        bounds[list(SHARED).index(name) - len(SHARED)] = 0, 0
    return minimize(loss, START, jac=True, bounds=bounds).x.round(2)


def as_settings(weights: np.ndarray) -> dict[str, float | tuple[float, ...]]:
    lists = weights[: -len(SHARED)].reshape(-1, len(KINDS)).tolist()
    values = [*map(tuple, lists), *weights[-len(SHARED) :].tolist()]
    keys = ["thresholds", *(f"{n}_weights" for n in BY_KIND), *(f"{n}_weight" for n in SHARED)]
    return dict(zip(keys, values, strict=True))


def cross_validate(
    tracks: list[Track], config: Config, *, without: Collection[str] = ()
) -> tuple[dict, list[TrackScore]]:
    """The weights fitted on every track, and each track's score under those fitted without it."""
    bags = [gather(track, config) for track in tracks]
    copies = len(tracks) / len({(t.group, t.name) for t in tracks})  # one for each speed

    def fitted(left_out: int | None) -> dict:
        pairs = zip(tracks, bags, strict=True)
        kept = [bag for track, some in pairs if fold_of(track) != left_out for bag in some]
        return as_settings(fit(kept, without, copies))

    configs = [replace(config, changes=replace(config.changes, **fitted(k))) for k in range(FOLDS)]
    return fitted(None), [score_tracks([track], configs[fold_of(track)])[0] for track in tracks]


def main() -> None:
    args = corpus_parser(__doc__).parse_args()
    tracks = load_tracks(args)
    weights, scores = cross_validate(tracks, load_config(overrides=args.set))
    for name, value in weights.items():
        print(f"{name} = {list(value) if isinstance(value, tuple) else value}")
    columns = ["live_f", "delay_s", "change_f05", "type", "family", "pfm", "false_per_min"]
    print(f"\n{markdown('Set', by_group(tracks, scores), columns)}")


if __name__ == "__main__":
    main()
