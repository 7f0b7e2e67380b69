"""Follow a track with a decoder that knows the truth, and keep what the HMM saw at each step."""

from collections import Counter, deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from bench.accuracy.tracks import Track, follow
from dsp_kernels.metre import ENTERED, LAYERS
from rtmeter.configuration import Config
from rtmeter.evaluation.annotations import Section
from rtmeter.tracking.follower import Follower
from rtmeter.tracking.metre.classes import classify, same_rate
from rtmeter.tracking.metre.decoder import Decoder

_LATEST_S, _ANSWER_S, _GIVE_UP_S = 7.9, 5.0, 20.0
LATE_SHARE, WRONG_NAME_SHARE = 0.025, 0.1  # of an announcement's worth: lost each second; left
_DEAD = 1e-8  # no fit will make anything of a metre with less belief
_QUIET_STEPS, _READ_STEPS, _BEFORE_STEPS, _ALARM_STEPS = 50, 8, 40, 12


@dataclass(frozen=True)
class Lesson:
    """A track's steps, as ``bench.accuracy.gradient`` takes them but counted from 0.

    ``worths`` and ``is_read`` have an entry for each row of ``emission_signs``: what announcing
    that metre is worth, and whether it has been the reading for long enough to be reported.
    """

    steps: np.ndarray
    runs: np.ndarray
    moves: np.ndarray
    move_signs: np.ndarray
    emission_signs: np.ndarray
    worths: np.ndarray
    is_read: np.ndarray


class Teacher(Decoder):
    """It announces what the config's weights would, but late, and with the right names.

    So the fit sees every earlier chance to announce, and also what follows a miss or a false alarm.
    """

    def __init__(self, dating, config: Config, truth: tuple[Section, ...]) -> None:
        super().__init__(dating, config)
        self._truth, self._next, self._old = truth, 1, None
        self._reads = deque([0], _BEFORE_STEPS)
        self._steps, self._runs, self._worths, self._is_read = [], [], [], []

    def lesson(self) -> Lesson | None:
        if not self._steps:
            return None
        moves, move_signs, emission_signs, told, cleared = zip(*self._steps, strict=True)
        firsts = [i for i, run in enumerate(self._runs) if not i or run != self._runs[i - 1]]
        spans = zip(firsts, [*firsts[1:], len(told)], strict=True)
        runs = [(a, b, self._runs[a][0] == "quiet") for a, b in spans if self._runs[a][0] != "late"]
        return Lesson(
            np.column_stack([[*map(len, moves)], [*map(len, emission_signs)], told, cleared]),
            np.array(runs, np.int64).reshape(-1, 3),
            np.vstack(moves),
            np.vstack(move_signs),
            np.vstack(emission_signs),
            np.array(self._worths, np.float32),
            np.array(self._is_read, bool),
        )

    def _enter(self, metre, at_s) -> None:
        super()._enter(metre, at_s)
        self._told, self._alarms = self._place, deque([None], _ALARM_STEPS)

    def chosen(self, now_s: float) -> int | None:
        hmm, truth, sections = self.hmm, self._truth, self.hmm.states.labels
        moves, move_signs = hmm.moves[: hmm.move_count], hmm.moving.table[: hmm.move_count]
        signs, held = (
            hmm.emitting.table[: len(sections)],
            hmm.past[-1][0][1:].reshape(-1, LAYERS).sum(1),
        )
        cleared = hmm.read if not held[hmm.read] and self._reads[-1] != hmm.read else -1
        is_live = (held[moves[:, 0]] > _DEAD) | (moves[:, 0] == hmm.read)
        live = moves[is_live].astype("i1"), move_signs[is_live].astype("f4")
        self._steps.append((*live, signs.astype("f4"), self._told, cleared))
        self._told = -1
        starts_s = [*(section.start_s for section in truth), np.inf]
        if now_s > min(starts_s[self._next] + _GIVE_UP_S, *starts_s[self._next + 1 :][:1], np.inf):
            self._next, self._old = self._next + 1, None
        age_s = now_s - starts_s[self._next]
        if age_s > 0 and (self._old is None or self._old >= len(sections)):  # a song may have ended
            self._has_passed = False
            self._old = min(Counter(self._reads).most_common(1)[0][0], len(sections) - 1)
        self._reads.append(hmm.read)
        is_steady = age_s <= 0 and len({*list(self._reads)[-_READ_STEPS:]}) == 1
        self._is_read += [is_steady and place == hmm.read > 0 for place in range(len(sections))]
        if age_s <= 0:
            self._runs.append(("quiet", len(self._steps) // _QUIET_STEPS))
            self._worths += [0] * len(sections)
            self._alarms.append(super().chosen(now_s))
            is_due = self._alarms[0] is not None and hmm.layers[self._alarms[0], ENTERED] > 0.1
            return self._alarms[0] if is_due else None
        worths = [self._worth(place) for place in range(len(sections))]
        self._runs.append(("change" if age_s < _LATEST_S else "late", self._next))
        self._worths += [worth * max(1 - LATE_SHARE * age_s, 0) for worth in worths]
        self._has_passed |= super().chosen(now_s) is not None
        place = hmm.read if truth[self._next].bpm else 0
        if not self._has_passed:
            return None
        return place if worths[place] and age_s > _ANSWER_S + 3 * (1 - worths[place]) else None

    def _worth(self, place: int) -> float:
        """1 for the right tempo, class and label, as far as they are annotated."""
        states, section = self.hmm.states, self._truth[self._next]
        old, new = states.metre(self._old), states.metre(place)
        is_return = section.label in [earlier.label for earlier in self._truth[: self._next]]
        is_right = same_rate(section.bpm or 1, new.bpm or 1)
        if not old.changes_to(new) or (states.labels[place] and not (is_right or is_return)):
            return 0  # a return that never was takes a second modulation to mend
        if not new.bpm and section.bpm:
            return 0
        is_right &= bool(states.labels[place]) == is_return
        if section.modulation:
            is_right &= classify(old.meter(""), new.meter("")).type == section.modulation
        return 1 if is_right else WRONG_NAME_SHARE

    def _announce(self, now_s, new, reading):
        if self._old is None:
            return super()._announce(now_s, new, reading)
        old, at_s = self._old, self._truth[self._next].start_s
        self._next, self._old = self._next + 1, None
        return self.modulate(now_s, at_s, self.hmm.states.metre(new), 1.0, old)


def lesson_of(track: Track, config: Config) -> Lesson | None:
    """None if no beat was found."""
    follower = Follower(config, partial(Teacher, truth=track.truth.sections))
    follow(track.heard, follower)
    return follower.decoder.lesson()
