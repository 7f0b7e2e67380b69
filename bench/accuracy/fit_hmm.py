"""Fit the HMM's weights to annotated music: python -m bench.accuracy.fit_hmm CORPUS

Each true change should be announced soon, at the right age and with the right name, and nothing
else at all. The weights that are written are fitted on every track. The scores are cross-validated:
each track is followed with weights that were fitted without it and its sources.
"""

import argparse
from collections.abc import Collection
from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from bench.accuracy import gradient
from bench.accuracy.pieces import piece_of
from bench.accuracy.teacher import Lesson, lesson_of
from bench.accuracy.tracks import (
    FOLDS,
    Track,
    by_group,
    cached,
    corpus_parser,
    fold_of,
    load_tracks,
    markdown,
    score_tracks,
    write_fitted,
)
from dsp_kernels.metre import ENTERED, PRESENT
from rtmeter import load_config
from rtmeter.configuration import Config
from rtmeter.configuration.metre import EmissionSettings, TransitionSettings
from rtmeter.evaluation.scores import TrackScore

# Where the search starts, and is drawn back to. The others start at 0. An emission's weight in an
# entered metre is given as its difference from that in the present one.
START = {
    **dict.fromkeys(["tempo", "bar", "split", "unmetred"], (0.3, 0, 0)),
    **dict.fromkeys(["sensed_tempo", "sensed_bar", "sensed_split"], (0, 0.7, -0.3)),
    **dict.fromkeys(["sensed_top", "sensed_freedom"], (0, 0.7, -0.3)),
    **{
        "sense": (0, 0.1, 0.15),
        "metre": (0, 0.15, 0.05),
        "free": (-1.3, 0, 0),
        "coasting": (0, -0.6, 0),
    },
    **{"out_of_time": (-0.5, 0, 0), "read": (0.25, -0.3, 0), "beatless": (0.7, -0.5, 0)},
    **{
        "misfit": (-0.1, 0, 0),
        "reading": (0, 0.3, 0),
        "same": (-3, 0, -2),
        "new_tempo": (0, 0, -4),
    },
    **{"new_bar": (0, 0, -3.5), "new_split": (0, 0, -3.5), "new_top": (0, -0.5, -3)},
    **{"octave": (0, -3, 1.5), "simple_ratio": (0, 0, 0.5), "small_step": (0, -1, 1.5)},
    **{"agreement": (0, 0.7, -0.5), "unsettled": (0, -1, 0), "tenure": (0.3, 0.3, 0)},
    **{"held": (0, 0.5, -0.3), "steadiness": (0, 0.5, -0.5), "novelty": (0.5, 0.3, 0)},
    **{"any_change": (0.7, 0, 0), "clarity": (0, 0.5, 0), "known": (0, 2.3, -1)},
    **{
        "unread": (1, -2, 0),
        "uncounted": (0, -2, -1.5),
        "counted": (0, 1, 1),
        "named_tempo": (0, 0.5, 0),
    },
    **{"named_bar": (0, 1.5, 0), "named_split": (0, 1, 0)},
}
# This is not fitted: neither a modulation nor a revision is decided before a bar can be counted.
_RULE = "counted"
_EMISSIONS, _TRANSITIONS = (
    [key.name for key in fields(settings)] for settings in (EmissionSettings, TransitionSettings)
)
# Against 1 for a miss. Subdivisions may change unmarked in two sets, so alarms there cost less.
ALARM_COST, _ALARM_SHARES = 1.25, {"mixes": 0.0, "songs": 0.4}
UNREAD_COST = 0.01  # each step, of a steady reading that is not believed
GENERATED, GENERATED_SHARE = "generated", 0.25
# How far the weights are expected to move. Those of emissions add up step by step.
EMISSION_SPREADS, TRANSITION_SPREAD = (0.1, 0.1, 0.06), 0.5
# Each stage's sharpness, floor and number of trials. The threshold is first blurred, so that the
# search can feel a change that is far from passing.
STAGES = ((1.5, 0.02, 30), (3.0, 0.03, 25), (6.0, 0.03, 25))


class Problem:
    """The lessons of many tracks, end to end."""

    def __init__(self, tracks: list[Track], lessons: list[Lesson | None], config: Config) -> None:
        pairs = [pair for pair in zip(tracks, lessons, strict=True) if pair[1]]
        tracks, lessons = zip(*pairs, strict=True)
        self._config = config
        self._all = Lesson(
            *(np.concatenate([getattr(x, key.name) for x in lessons]) for key in fields(Lesson))
        )
        self._steps = np.vstack([self._all.steps, [0, 0, -1, -1]])
        self._steps[:, :2] = self._steps[:, :2].cumsum(0) - self._steps[:, :2]
        counts = np.array([(len(x.steps), len(x.runs), x.is_read.sum()) for x in lessons])
        self._of_run, self._of_read = (np.repeat(range(len(tracks)), n) for n in counts.T[1:])
        self._all.runs[:, :2] += (counts[:, 0].cumsum() - counts[:, 0])[self._of_run, None]
        alarm_costs = np.array([ALARM_COST * _ALARM_SHARES.get(x.group, 1) for x in tracks])
        self._costs = np.where(self._all.runs[:, 2], alarm_costs[self._of_run], 1)
        self._folds = np.array([FOLDS if x.group == GENERATED else fold_of(x) for x in tracks])
        names = [(track.group, track.name) for track in tracks if track.group != GENERATED]
        copies = len(names) / max(len(set(names)), 1) or 1
        self._shares = np.where(self._folds == FOLDS, GENERATED_SHARE, 1 / copies)
        self._reads = np.flatnonzero(self._all.is_read)

    def beliefs(self, weights: np.ndarray) -> tuple[tuple, np.ndarray, np.ndarray]:
        """The recursion's arguments, and what it gives. ``weights`` has a row for each sign."""
        emission, transition = np.split(weights.astype(np.float32), [len(_EMISSIONS)])
        odds = np.exp((self._all.move_signs @ transition).clip(-60, 30))
        emissions = np.exp((self._all.emission_signs @ emission).clip(-60, 60))
        given = self._steps, self._all.moves, odds, emissions, self._config.changes.settling
        return given, *gradient.forward(*given)

    def loss(
        self, weights: np.ndarray, sharpness: float, floor: float, left_out: int | None = None
    ) -> tuple[float, np.ndarray]:
        """With its gradient in the weights."""
        each, shares = self._all, self._shares * (self._folds != left_out)
        given, beliefs, totals = self.beliefs(weights)
        slopes, costs = np.zeros_like(beliefs), self._costs * shares[self._of_run]
        entered = beliefs[:, ENTERED], sharpness, floor, slopes[:, ENTERED]
        loss = gradient.passage_loss(self._steps, each.runs, costs, each.worths, *entered)
        believed, costs = beliefs[self._reads, PRESENT] + 0.02, UNREAD_COST * shares[self._of_read]
        slopes[self._reads, PRESENT] = -costs / believed
        by_move, by_state = gradient.backward(*given, beliefs, totals, slopes)
        slopes = np.vstack([each.emission_signs.T @ by_state, each.move_signs.T @ by_move])
        return loss - costs @ np.log(believed), slopes

    def fit(self, left_out: int | None, without: Collection[str] = ()) -> Config:
        """The config with the best weights for all but one fold. Those ``without`` stay at 0."""
        names, split = [*_EMISSIONS, *_TRANSITIONS], len(_EMISSIONS)
        is_free = np.array([[name not in without] for name in names])
        start = is_free * np.array([START.get(name, (0, 0, 0)) for name in names], float)
        spreads = is_free * np.full(start.shape, TRANSITION_SPREAD)
        spreads[names.index(_RULE)] = 0
        spreads[:split] = is_free[:split] * np.array(EMISSION_SPREADS)

        def weights_at(moves: np.ndarray) -> np.ndarray:
            weights = start + spreads * moves.reshape(start.shape)
            weights[:split, ENTERED] += weights[:split, PRESENT]
            return weights

        def objective(
            moves: np.ndarray, sharpness: float, floor: float
        ) -> tuple[float, np.ndarray]:
            loss, slopes = self.loss(weights_at(moves), sharpness, floor, left_out)
            slopes[:split, PRESENT] += slopes[:split, ENTERED]
            return loss + moves @ moves / 2, (spreads * slopes).ravel() + moves

        moves = np.zeros(start.size)
        for sharpness, floor, trials in STAGES:
            given, options = (sharpness, floor), {"maxfun": trials, "maxcor": 30}
            moves = minimize(objective, moves, given, "L-BFGS-B", jac=True, options=options).x
        rows = [*map(tuple, (weights_at(moves).round(3) + 0.0).tolist())]
        emissions, transitions = EmissionSettings(*rows[:split]), TransitionSettings(*rows[split:])
        return replace(self._config, emissions=emissions, transitions=transitions)


def problem_of(tracks: list[Track], config: Config) -> Problem:
    return Problem(tracks, [lesson_of(track, config) for track in tracks], config)


def cross_validate(
    problem: Problem, tracks: list[Track], without: Collection[str] = ()
) -> list[TrackScore]:
    """Each track's score under the weights that were fitted without it."""
    configs = [problem.fit(fold, without) for fold in range(FOLDS)]
    return [score_tracks([track], configs[fold_of(track)])[0] for track in tracks]


def fitting_parser(description: str) -> argparse.ArgumentParser:
    parser = corpus_parser(description)
    parser.add_argument("--pieces", type=int, default=500, help="of the built-in band, to fit to")
    parser.add_argument("--clips", type=Path, help="also fit to examples of these training clips")
    parser.add_argument("--examples", type=int, default=1200)
    return parser


def generated_tracks(args: argparse.Namespace) -> list[Track]:
    def pieces() -> list[Track]:
        return [Track(GENERATED, *piece_of(number)) for number in range(args.pieces)]

    def examples() -> list[Track]:
        from bench.accuracy.examples import Examples, example_of  # only these need PyTorch

        made = Examples(args.clips)
        return [Track(GENERATED, *example_of(made, number)) for number in range(args.examples)]

    tracks = cached(args, f"pieces-{args.pieces}", pieces)
    return tracks + cached(args, f"examples-{args.examples}", examples) if args.clips else tracks


def main() -> None:
    args = fitting_parser(__doc__).parse_args()
    tracks, config = load_tracks(args), load_config(overrides=args.set)
    problem = problem_of([*tracks, *generated_tracks(args)], config)
    fitted = problem.fit(None)
    for section in ("emissions", "transitions"):
        write_fitted(section, asdict(getattr(fitted, section)))
    scores = cross_validate(problem, tracks)
    columns = ["beat_f", "downbeat_f", "live_f", "change_f05", "delay_s", "delay_back_s", "type"]
    for count in sorted({len(tracks) // len(args.speeds), len(tracks)}):
        title = "Set" if count * len(args.speeds) == len(tracks) else "Set, at all speeds"
        table = by_group(tracks[:count], scores[:count])
        print(markdown(title, table, [*columns, "pfm", "false_per_min"]), end="\n\n")


if __name__ == "__main__":
    main()
