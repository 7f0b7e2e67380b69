"""Fit the HMM's weights to annotated music: python -m bench.accuracy.fit_hmm CORPUS

Each true change should be announced soon, at the right age and with the right name, and nothing
else at all. The weights that are written are fitted on every track. The scores are cross-validated:
each track is followed with weights that were fitted without it and its sources.
"""

import argparse
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from bench.accuracy.generated import generate
from bench.accuracy.tracks import (
    FOLDS,
    Track,
    by_group,
    cached,
    corpus_parser,
    fold_of,
    follow,
    load_tracks,
    markdown,
    score_tracks,
    write_fitted,
)
from rtmeter import load_config
from rtmeter.configuration import Config
from rtmeter.configuration.tracking import HmmSettings
from rtmeter.evaluation.annotations import Section
from rtmeter.evaluation.scores import TrackScore
from rtmeter.tracking.features.autocorrelation import STEP_S
from rtmeter.tracking.follower import Follower
from rtmeter.tracking.sections import hmm
from rtmeter.tracking.sections.classes import classify, same_rate

# Where the search starts, and is drawn back to. A weight, unlike a bias, keeps this sign.
START = HmmSettings(
    **{"bias": (1, 1, 1, 0, 1), "change": (0.4,) * 5, "contrast": (0.5,) * 5, "lag": (0.4,) * 5},
    **{"age": 1, "sensed_age": 0.5, "bar_line": 0.3, "beat_seam": 0.7, "bar_seam": 0.7},
    **{"tenure": 0.8, "steadiness": 3, "agreement": 2, "unrest": -0.3},
    **{"known": 1, "simple_ratio": 0, "octave": -3, "small_step": -0.5},
    **{"any_change": 0.2, "clarity": 2, "unfollowed": -2, "unsettled": -1, "lasted": 0.3},
    **{"glide": -2, "disorder": 6, "beatless": 1, "novelty": 1, "recall": 2, "uncounted": -14},
    **{"new_naming": (1, 3, 2), "known_naming": (1, 0.6, 2)},
)
_LATEST_S, _ANSWER_S, _HIT_S, _EXACT_S = 7.9, 5.0, 2.5, 0.4
# Against 1 for a miss. Subdivisions may change unmarked in two sets, so alarms there cost less.
LATE_COST, NAME_COST, ALARM_COST = 0.015, 0.75, 1.25
GENERATED, GENERATED_SHARE = "generated", 0.25
_ALARM_SHARES = {"mixes": 0.0, "songs": 0.4}
PULL, DATING = 1.5, 0.3
# The threshold is first blurred, so that the search can feel a change that is far from passing.
SHARPNESSES = 1.5, 4.0
_MOST_KINDS = 2
_STEPS_LOGIT = 2.0  # odds that stay at the threshold for some steps should pass it half the time


@dataclass
class Moment:
    """One rival at one step. ``worth`` is that of announcing it, and below 0 for a false alarm."""

    signs: np.ndarray
    worth: float
    age_s: float | None = None


def _worth(rival: hmm.Rival, follower: Follower, section: Section, is_return: bool) -> float:
    """1 for the right tempo, class and label, as far as they are annotated."""
    old, new = follower.decoder.metre, rival.section.belief
    is_right = same_rate(section.bpm or 1, new.bpm or 1)
    if rival.section.label and not (is_right or is_return):
        return -0.2  # a return that never was takes a second modulation to mend
    is_right &= bool(rival.section.label) == is_return
    if section.modulation:
        is_right &= classify(old.meter(""), new.meter("")).type == section.modulation
    return 1 - NAME_COST * (not is_right)


def gather(track: Track, config: Config) -> list[list[Moment]]:
    """Follow a track with a decoder that knows the truth, and announces late.

    Each run of moments is one true change, or one chance of a false alarm.
    """
    sections, follower = track.truth.sections, Follower(config)
    decoder, runs, answered = follower.decoder, defaultdict(list), set()
    cost, run, last_s = ALARM_COST * _ALARM_SHARES.get(track.group, 1), 0, 0.0

    def likeliest(rivals):
        nonlocal run, last_s
        now_s, best = decoder._steps * STEP_S, (-np.inf, None, None)
        due = [i for i, s in enumerate(sections) if i and 0 < now_s - s.start_s < _LATEST_S]
        if not (due := [i for i in due if i not in answered]):
            run, last_s = run + (now_s - last_s > 1), now_s if rivals else last_s
            runs[run, None] += [Moment(rival.signs, -cost) for rival in rivals]
            return best
        section, age_s = sections[due[-1]], now_s - sections[due[-1]].start_s
        is_return = section.label in [s.label for s in sections[: due[-1]]]
        for rival in rivals:
            worth = _worth(rival, follower, section, is_return)
            runs[None, due[-1]].append(Moment(rival.signs, worth - LATE_COST * age_s + 0.2, age_s))
            if age_s > _ANSWER_S + 3 * (1 - worth) and 100 * worth > best[0]:
                best = 100 * worth, -((hmm.AGES_S - age_s) ** 2) * 9, rival
        answered.update(due[-1:] if best[2] else ())
        return best

    decoder.likeliest = likeliest
    follow(track.heard, follower)
    return [moments for moments in runs.values() if moments]


class Problem:
    """The runs of every track as tensors. Moments that could never be announced are left out."""

    def __init__(self, tracks: list[Track], config: Config) -> None:
        start, kept = hmm.weights_of(START), []
        for track in tracks:
            for run in gather(track, config):
                run = [m for m in run if m.age_s or (m.signs @ start).max() > -7]
                kept += (
                    [(FOLDS if track.group == GENERATED else fold_of(track), run)] if run else []
                )
        moments = [moment for _, run in kept for moment in run]
        self._signs = torch.zeros(len(moments), _MOST_KINDS, hmm.AGES_S.size, start.size)
        self._bans = torch.full(self._signs.shape[:-1], -1e4)
        for row, moment in enumerate(moments):
            at = (row, *map(slice, moment.signs.shape[:2]))
            self._signs[at], self._bans[at] = torch.from_numpy(moment.signs), 0
        self._worths = torch.tensor([moment.worth for moment in moments], dtype=torch.float64)
        off_s = np.array([[m.age_s or np.inf] for m in moments]) - hmm.AGES_S
        self._ages = torch.tensor(np.array([abs(off_s) < _HIT_S, abs(off_s) < _EXACT_S])).float()
        sizes = torch.tensor([len(run) for _, run in kept])
        self._runs, self._firsts = torch.repeat_interleave(sizes), sizes.cumsum(0) - sizes
        self._folds = torch.tensor([fold for fold, _ in kept])
        self._is_change = torch.tensor([run[0].age_s is not None for _, run in kept])
        names = [(track.group, track.name) for track in tracks if track.group != GENERATED]
        self._shares = torch.where(
            self._folds == FOLDS, GENERATED_SHARE, len(set(names)) / len(names)
        )

    def _losses(self, weights: torch.Tensor, sharpness: float) -> torch.Tensor:
        """For each run, by the chance that each of its moments is the first to be announced."""
        by_age = (self._signs @ weights + self._bans).logsumexp(1)
        margins = sharpness * by_age.logsumexp(1).double() - _STEPS_LOGIT
        waits = functional.logsigmoid(-margins)
        waited = waits.cumsum(0) - waits
        first = (waited - waited[self._firsts][self._runs] + functional.logsigmoid(margins)).exp()
        near, exact = (by_age.softmax(1) * self._ages).sum(2)

        def total(values: torch.Tensor) -> torch.Tensor:
            return torch.zeros(len(self._firsts), dtype=torch.float64).index_add(
                0, self._runs, values
            )

        # Some changes cannot be heard, so a loss that levels off keeps them from bending the fit.
        worths = self._worths.clamp(0) * (near + DATING * (exact - 1)).clamp(0)
        missed = -torch.log(total(first * worths) + 0.05)
        alarmed = self._worths[self._firsts] * torch.log(total(waits).exp() + 0.05)
        return torch.where(self._is_change, missed, alarmed)

    def fit(self, left_out: int | None, without: Collection[str] = ()) -> HmmSettings:
        sizes = {name: np.size(value) for name, value in asdict(START).items()}
        free = torch.tensor(np.repeat([name not in without for name in sizes], [*sizes.values()]))
        start = torch.tensor(hmm.weights_of(START)).float() * free
        is_signed = (start != 0) & (torch.arange(len(start)) >= sizes["bias"])
        moves = torch.zeros_like(start, requires_grad=True)

        def weights() -> torch.Tensor:
            return torch.where(is_signed, start * (moves / 2).exp(), start + 1.5 * free * moves)

        shares = (self._folds != (-1 if left_out is None else left_out)).double() * self._shares

        def loss(sharpness: float) -> torch.Tensor:
            moves.grad = None
            value = shares @ self._losses(weights(), sharpness) + PULL * moves @ moves
            value.backward()
            return value

        for sharpness in SHARPNESSES:
            search = torch.optim.LBFGS([moves], max_iter=35, line_search_fn="strong_wolfe")
            search.step(partial(loss, sharpness))
        parts = weights().detach().double().round(decimals=2).split([*sizes.values()])
        values = (tuple(part.tolist()) if len(part) > 1 else part.item() for part in parts)
        return HmmSettings(*values)


def cross_validate(
    problem: Problem, tracks: list[Track], config: Config, without: Collection[str] = ()
) -> list[TrackScore]:
    """Each track's score under the weights that were fitted without it."""
    configs = [replace(config, hmm=problem.fit(fold, without)) for fold in range(FOLDS)]
    return [score_tracks([track], configs[fold_of(track)])[0] for track in tracks]


def fitting_parser(description: str) -> argparse.ArgumentParser:
    parser = corpus_parser(description)
    parser.add_argument(
        "--clips", type=Path, help="also fit to examples made of these training clips"
    )
    parser.add_argument("--examples", type=int, default=500)
    return parser


def generated_tracks(args: argparse.Namespace) -> list[Track]:
    def made() -> list[Track]:
        return [Track(GENERATED, *example) for example in generate(args.clips, args.examples)]

    return cached(args, f"{GENERATED}-{args.examples}", made) if args.clips else []


def main() -> None:
    args = fitting_parser(__doc__).parse_args()
    tracks, config = load_tracks(args), load_config(overrides=args.set)
    problem = Problem([*tracks, *generated_tracks(args)], config)
    write_fitted("hmm", asdict(problem.fit(None)))
    scores = cross_validate(problem, tracks, config)
    columns = ["beat_f", "downbeat_f", "live_f", "change_f05", "delay_s", "delay_back_s", "type"]
    print(markdown("Set", by_group(tracks, scores), [*columns, "pfm", "false_per_min"]))


if __name__ == "__main__":
    main()
