"""How likely what is heard is at each place: by its recording's templates, and by its bar's cues.

A place has a code of CODE bytes, and its log emission is that code times what is heard.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dsp_kernels.jit import F32, I32, kernel
from dsp_kernels.position import likelihoods, project
from rtmeter.configuration.tracking import SetlistSettings
from rtmeter.events import BeatEvent
from rtmeter.signature import Signature
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.cues import expected_cues, shape_of
from rtmeter.tracking.position.echo import Echo
from rtmeter.tracking.position.hearing import CUES, GROOVE, SOUND
from rtmeter.tracking.position.nmf import ACTIVATION_SCALE, TEMPLATES
from rtmeter.tracking.position.song import Line

CODE = 64
# A code begins with a recording's activations, or with the groove that a chart has been taught.
_CUES_AT = slice(TEMPLATES, TEMPLATES + CUES)
_UNLIKE, _WAITING = TEMPLATES + CUES, TEMPLATES + CUES + 1
_CUE_SCALE, _GROOVE_SCALE = 12.0, 200.0
_GROOVE_WEIGHT = 0.3
_GROOVE_MATCH = 0.7  # a bar must repeat this share of its groove to gain by it
_FIRST_SURENESS = 0.8
_EAR_BEATS = 2  # for so many after its last, the ear is taken to count on


@kernel
def _lay_out(heard: F32, weights: F32, groove_weight: float, unlike: float, out: F32) -> None:
    """Write what codes are multiplied by, in a row for each take and a last one for the charts."""
    for line in range(len(out)):
        for cue in range(CUES):
            out[line, TEMPLATES + cue] = heard[SOUND + cue] * weights[cue]
    out[:-1, _UNLIKE] = unlike
    for i, column in enumerate(GROOVE):
        out[-1, i] = heard[column] * groove_weight


class Emissions:
    """Those of every place of some lines, whose bars begin at ``starts``.

    The unknown state expects the cues of the bar that the ear is counting, if it is.
    """

    def __init__(self, lines: Sequence[Line], starts: I32, settings: SetlistSettings) -> None:
        self._settings = settings
        self.takes = [line.take for line in lines if line.take]
        self._tables: dict[tuple[Line, Signature], list[slice]] = defaultdict(list)
        self._offsets = self._encode(lines) - starts[:-1]
        sources = [self.takes.index(line.take) if line.take else len(self.takes) for line in lines]
        self._sources = np.repeat(sources, [len(line.bars) for line in lines]).astype(np.int32)
        templates = np.array([take.templates for take in self.takes], np.float32)
        self._templates = templates.reshape(-1, TEMPLATES, SOUND)
        self._templates *= settings.likeness_weight / ACTIVATION_SCALE
        self.echo, self._sound = Echo(), np.zeros(SOUND, np.float32)
        self._heard = np.zeros((len(self.takes) + 1, CODE), np.float32)
        self._groove_weight = settings.bar_odds * _GROOVE_WEIGHT / _GROOVE_SCALE
        self._heard[-1, _UNLIKE] = -self._groove_weight * _GROOVE_MATCH
        self._heard[:, _WAITING] = settings.fermata_log
        weights = np.array([*settings.cue_weights, settings.cue_weights[-1]], np.float32)
        self._weights, self._sureness = weights / _CUE_SCALE, _FIRST_SURENESS
        self._ear: F32 = np.zeros((0, CUES), np.float32)
        self._line_s, self._bar_s, self._until_s = 0.0, 1.0, 0.0

    def _encode(self, lines: Sequence[Line]) -> I32:
        """Write the codes, and return each bar's first row. A chart's like bars share theirs."""
        firsts, size = [], 0
        known: dict[object, int] = {}
        drafts = []
        for line in lines:
            for bar in line.bars:
                shape = bar.signature and shape_of(bar.signature, bar.edges, bar.places)
                firsts.append(known.setdefault((line, bar.frame if line.take else shape), size))
                if firsts[-1] == size:
                    drafts.append((line, bar, shape, slice(size, size := size + bar.places)))
        self._codes = np.zeros((size, CODE), np.int8)
        for line, bar, shape, rows in drafts:
            codes = self._codes[rows]
            if shape:
                codes[:, _CUES_AT] = (_CUE_SCALE * expected_cues(*shape)).round().clip(-127, 127)
            else:
                codes[:, _WAITING] = 1
            if line.take:
                learnt = line.take.activations[bar.frame : bar.frame + bar.places]
                codes[: len(learnt), :TEMPLATES], codes[:, _UNLIKE] = learnt, 1
            elif bar.signature:
                self._tables[line, bar.signature].append(rows)
        return np.array(firsts, np.int32)

    def count(self, beat: BeatEvent, signature: Signature, *, is_the_songs: bool) -> None:
        """Take a beat of the ear's. Its cues count for less, the less sure it is.

        They also count for less while it only repeats the song, which is then no more in doubt.
        """
        period_s, (least, most) = 60 / beat.bpm, self._settings.ear_shares
        self._line_s, self._bar_s = beat.at - (beat.beat - 1) * period_s, signature.beats * period_s
        self._until_s = beat.at + _EAR_BEATS * period_s
        self._sureness += (beat.confidence * beat.bar_confidence - self._sureness) * min(
            period_s / self._settings.sureness_s, 1
        )
        share = least + (most - least) * self._sureness
        share = min(share, self._settings.agreeing_share if is_the_songs else share) * _CUE_SCALE
        self._ear = expected_cues(signature, round(self._bar_s * FRAME_HZ)) * (
            share * self._weights
        )

    def teach(self, line: Line, signature: Signature, groove: F32) -> None:
        """Expect a groove of (frames, GROOVE) in each of a chart's bars of that signature."""
        for rows in self._tables[line, signature]:
            codes = self._codes[rows]
            frames = np.linspace(0, len(groove), len(codes), endpoint=False).round().astype(int)
            own = groove[frames % len(groove)]
            codes[:, :TEMPLATES] = (_GROOVE_SCALE * own).round().clip(-127, 127)
            codes[:, _UNLIKE] = min(_GROOVE_SCALE * (own * own).sum(1).mean(), 127)

    def hear(self, now_s: float, heard: F32, *, is_led: bool = False) -> float:
        """Take a frame's features, and return the unknown state's log emission."""
        settings, unlike = self._settings, 0.0
        if self.takes:
            self._sound = heard[:SOUND]
            echo = settings.echo_shares[is_led] * self.echo.hear(self._sound)
            unlike = -settings.likeness_weight * max(echo, settings.least_likeness)
        _lay_out(heard, self._weights, self._groove_weight, unlike, self._heard)
        if now_s >= self._until_s:
            return settings.beatless_log
        frames = len(self._ear)
        expected = self._ear[round((now_s - self._line_s) / self._bar_s * frames) % frames]
        return float(expected.dot(heard[SOUND:]))

    def fill(self, states: I32, count: int, logs: F32) -> None:
        """The log emissions of a beam's rows, for the last frame heard."""
        if self.takes:
            project(states, count, self._sources, self._templates, self._sound, self._heard)
        likelihoods(states, count, self._offsets, self._sources, self._codes, self._heard, logs)
