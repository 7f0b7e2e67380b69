"""Two accent networks, mixed by a gate: one for all music, and one for a drum kit alone."""

from typing import NamedTuple

import numpy as np

from dsp_kernels.jit import F32, I8, kernel
from dsp_kernels.network import accent_step, recurrent_step

Network = tuple[F32, I8, F32, F32]

# The gate's logits are averaged over the music so far, between so many steps. So a drum break
# within a song is left to the first network. Each step with no music takes one off the count.
FEWEST_STEPS, MOST_STEPS = 2, 60
SUREST_LOGIT = 4.0
# As that mean rises, the kit's network wakes at the first. So it has heard some beats by the
# second, where its share starts to grow. From the third on it has all of it.
WAKING_LOGIT, FIRST_LOGIT, FULL_LOGIT = -0.5, 1.0, 2.5
MEAN, HEARD_STEPS = range(2)


class Experts(NamedTuple):
    """``memory`` is the mean of the gate's logits, and how many steps that stands for."""

    networks: tuple[Network, Network]
    gate: Network
    memory: F32


@kernel
def experts_step(features: F32, experts: Experts, out: F32) -> None:
    """Fill ``out`` with the mix of the networks' probabilities."""
    heard, mean = np.zeros((2, out.size), np.float32), experts.memory[MEAN]
    for number in range(1 + (mean >= WAKING_LOGIT)):
        accent_step(features, *experts.networks[number], heard[number])
    share = min(max((mean - FIRST_LOGIT) / (FULL_LOGIT - FIRST_LOGIT), 0), 1)
    for i in range(out.size):
        out[i] = heard[0, i] + share * (heard[1, i] - heard[0, i])


@kernel
def summarise(rows: F32, columns: int) -> F32:
    """The means of the first ``columns``, and then their standard deviations."""
    out, share = np.zeros(2 * columns, np.float32), np.float32(1 / len(rows))
    means, spreads = out[:columns], out[columns:]
    for row in rows:
        for c in range(columns):
            means[c] += share * row[c]
    for row in rows:
        for c in range(columns):
            spreads[c] += share * (row[c] - means[c]) ** 2
    for c in range(columns):
        spreads[c] = np.sqrt(spreads[c])
    return out


@kernel
def gate_step(rows: F32, music: float, experts: Experts) -> None:
    """Weigh a step's rows, which start with the features, as far as they are ``music``.

    The second network is put back to rest when it falls asleep.
    """
    memory, logit = experts.memory, np.empty(1, np.float32)
    recurrent_step(summarise(rows, experts.gate[0].shape[1] // 2), *experts.gate, logit)
    memory[HEARD_STEPS] = min(max(memory[HEARD_STEPS] + 2 * music - 1, FEWEST_STEPS), MOST_STEPS)
    sure = min(max(logit[0], -SUREST_LOGIT), SUREST_LOGIT)
    memory[MEAN] += music / memory[HEARD_STEPS] * (sure - memory[MEAN])
    if memory[MEAN] < WAKING_LOGIT:
        experts.networks[1][-1][:] = 0
