"""Reads the next beat off the song, at the believed place and speed."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.position.hmm import Peak
from rtmeter.tracking.position.song import Bar, Line
from rtmeter.tracking.position.transitions import Edges

_LATE_S = 0.04
_SAME_S, _SAME_SHARE = 0.05, 0.06
_LEAST_CHANCE = 0.004
_MOST_RIVALS = 5
_DECISIVE = 0.6  # a beat with so much belief needs no other to outweigh the rest


class Beat(NamedTuple):
    """Beat ``index``, from 0, of bar number ``bar``. A fermata has one, with no period."""

    at_s: float
    period_s: float
    bar: int
    index: int  # type: ignore[assignment]
    speed: float
    belief: float


class Reader:
    def __init__(
        self, bars: Sequence[tuple[Line, Bar]], edges: Sequence[Edges], hold_odds: float
    ) -> None:
        self._bars, self._hold_odds = bars, hold_odds
        self._edges = [
            {bar: chance for bar, chance in each.items() if chance > _LEAST_CHANCE}
            for each in edges
        ]

    def downbeat(self, at_s: float, bar: int, speed: float, belief: float = 1.0) -> Beat:
        edges = self._bars[bar][1].edges
        period_s = (edges[1] - edges[0]) / (FRAME_HZ * speed) if len(edges) > 1 else 0.0
        return Beat(at_s, period_s, bar, 0, speed, belief)

    def next_beat(self, now_s: float, peaks: Sequence[Peak], last: Beat | None) -> Beat | None:
        """The beat with most belief behind it, from all places at which it would sound the same.

        It comes well after the ``last``, and that which follows on from it is favoured.
        """
        after_s = last.at_s if last else -math.inf
        beats = [beat for peak in peaks for beat in self._coming(now_s, peak, after_s)]
        if not beats:
            return None
        odds = {beat: beat.belief * self._held(beat, last) for beat in beats}
        rivals = sorted(odds, key=odds.__getitem__, reverse=True)[:_MOST_RIVALS]
        rivals = rivals[:1] if rivals[0].belief > _DECISIVE else rivals
        groups = ([other for other in beats if self._agree(beat, other)] for beat in rivals)
        group = max(groups, key=lambda group: sum(map(odds.__getitem__, group)))
        belief = sum(beat.belief for beat in group)
        at_s = sum(beat.at_s * beat.belief for beat in group) / belief
        return max(group, key=odds.__getitem__)._replace(at_s=at_s, belief=min(belief, 1.0))

    def _held(self, beat: Beat, last: Beat | None) -> float:
        if last is None or abs(beat.at_s - last.at_s - last.period_s) > 2 * _SAME_S:
            return 1.0
        if beat.index:
            follows = (beat.bar, beat.index) == (last.bar, last.index + 1)
        else:
            was_last = last.index == len(self._bars[last.bar][1].edges) - 2
            follows = was_last and self._edges[last.bar].get(beat.bar, 0) > 0.5
        return self._hold_odds if follows else 1.0

    def _agree(self, one: Beat, other: Beat) -> bool:
        return (
            one.index == other.index
            and abs(one.at_s - other.at_s) < _SAME_S
            and abs(one.period_s - other.period_s) <= _SAME_SHARE * one.period_s
            and self._bars[one.bar][1].signature == self._bars[other.bar][1].signature
        )

    def _coming(self, now_s: float, peak: Peak, after_s: float) -> Iterator[Beat]:
        number, place, speed, belief = peak
        bar, place_s = self._bars[number][1], 1 / (FRAME_HZ * speed)
        if bar.is_fermata:
            yield Beat(now_s, 0.0, number, 0, speed, belief)
            return
        edges, ways = bar.edges, self._edges[number].items()
        for index, edge in enumerate(edges):
            at_s, side = now_s + (edge - place) * place_s, max(index, 1)
            before_s = (edges[side] - edges[side - 1]) * place_s if bar.signature else 0.0
            if at_s < now_s - _LATE_S or at_s - after_s < max(before_s / 2, _LATE_S):
                continue
            if index < len(edges) - 1:
                yield Beat(at_s, (edges[index + 1] - edge) * place_s, number, index, speed, belief)
            else:
                yield from (self.downbeat(at_s, to, speed, belief * share) for to, share in ways)
            return
        for to, share in ways:
            if belief * share > _LEAST_CHANCE:
                onward = Peak(to, place - bar.places, speed, belief * share)
                yield from self._coming(now_s, onward, after_s)
