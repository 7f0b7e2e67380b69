"""The position HMM's belief, and the forward recursion that carries it from frame to frame."""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from dsp_kernels.jit import F32, I32
from dsp_kernels.position import PLACE, enter, move, move_back, peaks, weigh
from dsp_kernels.simd import LANES
from rtmeter.tracking.position.transitions import Edges, Speeds

_MOST_PEAKS = 8
_TINY = 1e-30


class Entries(NamedTuple):
    """Rows of a place and its bar, and for each a chance at each speed."""

    states: I32
    shares: F32


class Peak(NamedTuple):
    """``place`` counts from the start of the ``bar``, and may lie just outside it."""

    bar: int
    place: float
    speed: float
    belief: float


class Moment(NamedTuple):
    """The belief after a frame, or the likelihood of all later ones. It has the beam's padding."""

    states: I32
    mass: F32
    unknown: float
    speeds: F32  # the table by which it was reached
    leads: F32
    floor: float

    def weighed(self, emissions: F32, unknown: float) -> "Moment":
        emissions[0] = emissions[-1] = 0
        mass = np.asarray(self.mass * emissions[:, None], np.float32)
        return self._replace(mass=mass, unknown=float(self.unknown * unknown))


class PositionHmm:
    """A normalised belief over every place of some bars at every speed, and one unknown state.

    Only places that have at least ``floor`` are kept, and the floor rises while more than ``beam``
    have it. Each frame is a ``predict``, any ``enter``, and an ``update``.
    """

    def __init__(
        self,
        lengths: Sequence[int],
        edges: Sequence[Edges],
        speeds: Speeds,
        beam: int,
        floor: float,
    ) -> None:
        self.speeds, self._beam, self._least = speeds, beam, floor
        self.starts = np.array([*accumulate(lengths, initial=0)], np.int32)
        self._graph = (
            self.starts,
            np.array([*accumulate(map(len, edges), initial=0)], np.int32),
            np.array([*chain.from_iterable(edges)], np.int32),
            np.array([*chain.from_iterable(each.values() for each in edges)], np.float32),
        )
        self._slots = np.zeros(self.starts[-1], np.int32)
        rows = 4 * beam + 2
        self.states, self.moved = np.zeros((2, rows, 2), np.int32)
        self.mass, self._moved_mass = np.zeros((2, rows, LANES), np.float32)
        self.totals, self.logs = np.zeros((2, rows), np.float32)
        self._peaks = np.zeros((_MOST_PEAKS, 4))
        self._new: tuple[I32, I32, F32] = self._slots, self.moved, self._moved_mass
        self.count, self.unknown, self._floor = 0, 1.0, floor

    def forget(self) -> None:
        self._slots[self.states[1 : self.count + 1, PLACE]] = 0
        self.count, self.unknown = 0, 1.0

    def predict(self) -> None:
        """Go on by a frame, into ``moved``."""
        self.speeds.tick()
        self.count, left = move(
            self.states,
            self.mass,
            self.count,
            self.speeds.table,
            *self._graph,
            self._floor,
            *self._new,
        )
        self.unknown += left + self.speeds.leaving * (1 - self.unknown)

    def enter(self, entries: Entries, chance: float) -> None:
        """Go from the unknown state to entries whose shares sum to 1."""
        if chance * self.unknown >= self._floor and len(entries.states):
            self.tell(entries, chance * self.unknown)
            self.unknown *= 1 - chance

    def tell(self, entries: Entries, odds: float) -> None:
        """Observe that the band is at one of the entries, with those odds against all else."""
        self.count = enter(
            entries.states, entries.shares, odds, self._floor, self.count, *self._new
        )

    def update(self, unknown: float = 1.0) -> float:
        """Weigh ``moved`` by the log emissions in ``logs``, and the unknown state by its emission.

        Returns the frame's likelihood.
        """
        unknown = max(self.unknown * unknown, _TINY)
        self.count, evidence = weigh(
            self.moved,
            self._moved_mass,
            self.count,
            self.logs,
            unknown,
            self._floor,
            self._slots,
            self.states,
            self.mass,
            self.totals,
        )
        self.unknown = unknown / evidence
        is_full = self.count > self._beam
        self._floor = 2 * self._floor if is_full else max(0.9 * self._floor, self._least)
        return evidence

    def moment(self) -> Moment:
        rows, speeds = slice(self.count + 2), self.speeds
        beam = self.states[rows].copy(), self.mass[rows].copy(), self.unknown
        return Moment(*beam, speeds.table.copy(), speeds.leads.copy(), self._floor)

    def return_to(self, moment: Moment) -> None:
        self.forget()
        self.count, self.unknown, self._floor = len(moment.states) - 2, moment.unknown, moment.floor
        self.states[: self.count + 2], self.mass[: self.count + 2] = moment.states, moment.mass
        self._slots[moment.states[1:-1, PLACE]] = np.arange(1, self.count + 1)
        self.speeds.leads[:] = moment.leads

    def look_back(
        self, moment: Moment, later: Moment | None, entries: Entries, chance: float
    ) -> Moment:
        """One step of the backward recursion. The belief becomes that of the moment with hindsight.

        ``later`` is what this returned for the next frame, weighed by that frame's emissions, in
        which the ``entries`` had that ``chance``. The belief must still be of that frame.
        """
        likelihood, unknown = np.ones_like(moment.mass), 1.0
        if later:
            entered = (later.mass[self._slots[entries.states[:, PLACE]]] * entries.shares).sum()
            unknown = (1 - chance) * later.unknown + chance * float(entered)
            ahead = later.speeds, *self._graph, self._slots, later.mass, unknown
            move_back(moment.states, *ahead, self.speeds.leaving, likelihood)
        self.return_to(moment)
        rows = slice(1, self.count + 1)
        self.mass[rows] *= likelihood[rows]
        scale = 1 / max(float(self.mass[rows].sum()) + self.unknown * unknown, _TINY)
        self.mass[rows] *= scale
        self.totals[rows], self.unknown = self.mass[rows].sum(1), self.unknown * unknown * scale
        return moment._replace(
            mass=(likelihood * scale).clip(0, 1 / _TINY), unknown=unknown * scale
        )

    def peaks(self) -> list[Peak]:
        """The likeliest places, best first, each with the belief that lies around it."""
        lanes = self.speeds.rates, self.speeds.leads
        beam = self.states, self.mass, self.totals, self.count, self._slots
        rows = self._peaks[: peaks(*beam, *lanes, self._peaks)].tolist()
        return [
            Peak(bar := int(row[0]), row[1] - self.starts.item(bar), row[2], row[3]) for row in rows
        ]
