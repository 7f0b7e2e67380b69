"""The metre HMM: a belief over its states, carried forward step by step, and read backward."""

from collections import deque
from collections.abc import Iterator
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from dsp_kernels.binding import Box, bind
from dsp_kernels.jit import F32, F64, I64, kernel
from dsp_kernels.metre import LAYERS, NO_MUSIC, PRESENT, fill_transitions, forward
from rtmeter.configuration import Config
from rtmeter.tracking.metre.belief import EVIDENCE, LAG_STEPS, Belief, Record
from rtmeter.tracking.metre.emissions import emission_signs, hear
from rtmeter.tracking.metre.states import States
from rtmeter.tracking.metre.transitions import list_moves, sensed

_ENDING_LOG = 60.0  # the evidence that ends a song. It is large, so that the end is sharp in time


class Signs(NamedTuple):
    """Rows with a field for each sign; the same as a table; and the signs' weights."""

    rows: Record
    table: F64
    weights: F64


def _signs(settings: Record, count: int) -> Signs:
    rows = np.zeros(count, [(key.name, "f8") for key in fields(settings)])
    weights = np.array([getattr(settings, key.name) for key in fields(settings)], float)
    return Signs(rows, rows.view("f8").reshape(count, -1), weights)


class _Arrays(NamedTuple):
    heard: Record
    sections: Record
    kinds: I64
    frames: F32
    moves: I64
    moving: Signs
    emitting: Signs
    belief: F64
    least_fit: float
    settling: float


@kernel
def _weighed(signs: Signs, count: int) -> F64:
    """The first ``count`` rows of the table, times the weights."""
    out = np.zeros((count, signs.weights.shape[1]))
    for row in range(count):
        for sign in range(len(signs.weights)):
            for column in range(out.shape[1]):
                out[row, column] += signs.table[row, sign] * signs.weights[sign, column]
    return out


@kernel
def _advance(
    box: Box[_Arrays], places: int, read: int, step: int, since_s: float
) -> tuple[int, F64, F32]:
    """Return the number of moves, the belief before, and the transitions.

    ``step`` counts the readings from 1, and is 0 if this step has none.
    """
    held, count = box.held, 0
    heard, sections, belief = held.heard, held.sections[:places], held.belief[: 1 + LAYERS * places]
    held.emitting.table[:] = 0
    if step:
        hear(sections, heard, read, step, held.frames, held.least_fit)
        emission_signs(sections, heard, read, sensed(heard, since_s).max(), held.emitting.rows)
        count = list_moves(sections, held.kinds, heard, since_s, held.moves, held.moving.rows)
    ending_log, before = _ENDING_LOG * heard[0].ending, belief.copy()
    rates = held.settling, -_ENDING_LOG, read if ending_log < 0 else -1
    transitions = fill_transitions(places, held.moves, _weighed(held.moving, count), *rates)
    forward(belief, transitions, ending_log, _weighed(held.emitting, places))
    return count, before, transitions


class MetreHmm:
    """``belief`` sums to 1, and ``layers`` is a view of it with a row for each metre.

    ``past`` has the belief before, and the transitions of, each of the last ``kept_steps``. A row
    of EVIDENCE that is given as ``heard`` is read in place at each step, which saves copying it.
    """

    def __init__(self, config: Config, kept_steps: int | None, heard: Record = None) -> None:
        self.states = states = States(config.changes.most_recalled)
        most = len(states.sections)
        self.belief = np.eye(1 + LAYERS * most)[NO_MUSIC].copy()
        self.layers, self.moves = self.belief[1:].reshape(most, -1), np.zeros((most**2, 4), "i8")
        self.moving = _signs(config.transitions, most**2)
        self.emitting = _signs(config.emissions, most)
        self._heard = heard = np.zeros(1, EVIDENCE) if heard is None else heard
        frames = np.zeros((LAG_STEPS, *EVIDENCE["metergram"].shape), "f4")
        arrays = _Arrays(
            *(heard, states.sections, states.kinds, frames, self.moves, self.moving, self.emitting),
            *(self.belief, float(config.metergram.least_fit), float(config.changes.settling)),
        )
        self._advance = bind(_advance, arrays, int, int, int, float)
        self.past: deque[tuple[F64, F32]] = deque(maxlen=kept_steps)
        self.read = self.move_count = self._steps = 0  # ``read`` is the place of the last reading

    def place_of(self, metre: Belief) -> int:
        """Where a metre's states are. One that takes another's place has none of its belief."""
        states = self.states
        place = states.find(metre) if states.metre(self.read).changes_to(metre) else self.read
        if place is None:
            self.layers[place := states.add(metre, int(self.layers.sum(1).argmax()))] = 0
        return place

    def tell(self, place: int) -> None:
        """Observe that, if there is music, this metre is the present one."""
        self.layers[:] = 0
        self.layers[place, PRESENT] = 1 - self.belief[NO_MUSIC]
        self.past.clear()

    def advance(self, reading: Belief | None, heard: Record, since_s: float) -> None:
        """Take a row of EVIDENCE, ``since_s`` into a section. With no reading, no metre moves."""
        if reading:
            self.read, self._steps = self.place_of(reading), self._steps + 1
        if heard is not self._heard:
            self._heard[:] = heard
        places, step = len(self.states.labels), self._steps if reading else 0
        self.move_count, before, transitions = self._advance(places, self.read, step, since_s)
        self.past.append((before, transitions))

    def backward(self, ending: F64) -> Iterator[F64]:
        """Given the last states, the posterior of each (from, to) at each step back in the past."""
        for before, transitions in reversed(self.past):
            flows = before[:, None] * transitions
            flows *= ending[: len(flows)] / (flows.sum(0) + 1e-300)
            ending = flows.sum(1)
            yield flows
