"""The metre HMM: a belief over its states, carried forward step by step, and read backward."""

from collections import deque
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from dsp_kernels.jit import F32, F64
from dsp_kernels.metre import LAYERS, NO_MUSIC, PRESENT, fill_transitions, forward
from rtmeter.configuration import Config
from rtmeter.tracking.metre.belief import EVIDENCE, LAG_STEPS, Belief, Record
from rtmeter.tracking.metre.emissions import emission_signs, hear
from rtmeter.tracking.metre.states import States
from rtmeter.tracking.metre.transitions import list_moves, sensed

_ENDING_LOG = 60.0  # the evidence that ends a song. It is large, so that the end is sharp in time


class Signs:
    """Rows with a field for each key of ``settings``; the same as a table; and their weights."""

    def __init__(self, settings: Record, count: int) -> None:
        self.rows = np.zeros(count, [(key.name, "f8") for key in fields(settings)])
        self.table = self.rows.view("f8").reshape(count, -1)
        self.weights = np.array([getattr(settings, key.name) for key in fields(settings)])


class MetreHmm:
    """``belief`` sums to 1, and ``layers`` is a view of it with a row for each metre.

    ``past`` has the belief before, and the transitions of, each of the last ``kept_steps``.
    """

    def __init__(self, config: Config, kept_steps: int | None) -> None:
        self._config, self.states = config, States(config.changes.most_recalled)
        most = len(self.states.sections)
        self.belief = np.eye(1 + LAYERS * most)[NO_MUSIC].copy()
        self.layers, self.moves = self.belief[1:].reshape(most, -1), np.zeros((most**2, 4), "i8")
        self.moving = Signs(config.transitions, most**2)
        self.emitting = Signs(config.emissions, most)
        self._frames = np.zeros((LAG_STEPS, *EVIDENCE["metergram"].shape), "f4")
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
        states, moving, emitting, config = self.states, self.moving, self.emitting, self._config
        self.read, count = self.place_of(reading) if reading else self.read, 0
        sections, emitting.table[:] = states.sections[: len(states.labels)], 0
        if reading:
            self._steps += 1
            hear(sections, heard, self.read, self._steps, self._frames, config.metergram.least_fit)
            sense = max(sensed(heard, since_s).tolist())
            emission_signs(sections, heard, self.read, sense, emitting.rows)
            count = list_moves(sections, states.kinds, heard, since_s, self.moves, moving.rows)
        self.move_count, logs = count, emitting.table[: len(sections)] @ emitting.weights
        belief, ending_log = self.belief[: 1 + logs.size], _ENDING_LOG * heard["ending"].item()
        rates = config.changes.settling, -_ENDING_LOG, self.read if ending_log < 0 else -1
        logits = moving.table[:count] @ moving.weights
        transitions = fill_transitions(len(sections), self.moves, logits, *rates)
        self.past.append((belief.copy(), transitions))
        forward(belief, transitions, ending_log, logs)

    def backward(self, ending: F64) -> Iterator[F64]:
        """Given the last states, the posterior of each (from, to) at each step back in the past."""
        for before, transitions in reversed(self.past):
            flows = before[:, None] * transitions
            flows *= ending[: len(flows)] / (flows.sum(0) + 1e-300)
            ending = flows.sum(1)
            yield flows
