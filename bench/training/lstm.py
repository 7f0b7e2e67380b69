"""An LSTM that trains about twice as fast on one core as PyTorch's, and has the same weights.

Only the recurrence runs step by step. Every other product is one large matrix multiplication.
"""

import numba
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp_kernels.layers import multiply, sigmoid, tanh

# The large products are about twice as fast in bfloat16 where the CPU has it, and slow elsewhere.
_BULK = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
_ROWS = 4  # the fewest that ``multiply`` takes


@numba.njit(fastmath=True, error_model="numpy")
def _forward(gates, recurrent, cells, hidden):
    """Turn ``gates`` (steps, batch, 4 x width) from the input's share into activations."""
    steps, batch, width = len(gates), gates.shape[1], cells.shape[2]
    echo = np.empty_like(gates[0])
    for t in range(steps):
        multiply(hidden[t].reshape(-1), width, recurrent, echo)
        for b in range(batch):
            g, e = gates[t, b], echo[b]
            for k in range(4):
                part, more = g[k * width :], e[k * width :]
                if k == 2:
                    for i in range(width):
                        part[i] = tanh(part[i] + more[i])
                else:
                    for i in range(width):
                        part[i] = sigmoid(part[i] + more[i])
            forget, candidate, show = g[width:], g[2 * width :], g[3 * width :]
            old, cell, out = cells[t, b], cells[t + 1, b], hidden[t + 1, b]
            for i in range(width):
                cell[i] = forget[i] * old[i] + g[i] * candidate[i]
            for i in range(width):
                out[i] = show[i] * tanh(cell[i])


@numba.njit(fastmath=True, error_model="numpy")
def _backward(gates, recurrent, cells, from_above):
    """Overwrite the activations in ``gates`` with the gradient of what went into them."""
    steps, batch, width = from_above.shape
    one, squashed = np.float32(1), np.empty(width, np.float32)
    d_hidden, d_cells = np.zeros_like(cells[0]), np.zeros_like(cells[0])
    for t in range(steps - 1, -1, -1):
        for b in range(batch):
            g, d_out, d_cell, above = gates[t, b], d_hidden[b], d_cells[b], from_above[t, b]
            forget, candidate, show = g[width:], g[2 * width :], g[3 * width :]
            old, cell = cells[t, b], cells[t + 1, b]
            for i in range(width):
                squashed[i] = tanh(cell[i])
                d_out[i] += above[i]
            for i in range(width):
                d_cell[i] += d_out[i] * show[i] * (one - squashed[i] * squashed[i])
            for i in range(width):
                show[i] *= d_out[i] * squashed[i] * (one - show[i])
            for i in range(width):
                squashed[i] = d_cell[i] * g[i] * (one - candidate[i] * candidate[i])
            for i in range(width):
                g[i] *= d_cell[i] * candidate[i] * (one - g[i])
            for i in range(width):
                candidate[i] = squashed[i]
            for i in range(width):
                d_cell[i] *= forget[i]
            for i in range(width):
                forget[i] = d_cell[i] * old[i] * (one - forget[i])
        multiply(gates[t].reshape(-1), 4 * width, recurrent, d_hidden)


class _Layer(torch.autograd.Function):
    @staticmethod
    def forward(context, x, inward, recurrent, bias):
        x, inward = x.to(_BULK), inward.to(_BULK)
        gates = (x @ inward.T).float().add_(bias)
        cells, hidden = torch.empty(2, len(x) + 1, x.shape[1], recurrent.shape[1])
        cells[0] = hidden[0] = 0
        _forward(gates.numpy(), recurrent.T.contiguous().numpy(), cells.numpy(), hidden.numpy())
        context.save_for_backward(x, inward, recurrent)
        context.states = gates, cells, hidden
        return hidden[1:]

    @staticmethod
    def backward(context, from_above):
        (x, inward, recurrent), (gates, cells, hidden) = context.saved_tensors, context.states
        del context.states
        arrays = (gates, recurrent.detach(), cells, from_above.contiguous())
        _backward(*(array.numpy() for array in arrays))
        flat = gates.flatten(0, 1).to(_BULK)
        return (
            (flat @ inward).view(x.shape).float(),
            (flat.T @ x.flatten(0, 1)).float(),
            (flat.T @ hidden[:-1].flatten(0, 1).to(_BULK)).float(),
            gates.sum((0, 1)),
        )


def thinned(x: Tensor, share: float, is_training: bool) -> Tensor:
    """Dropout that loses the same units at every step of (steps, batch, units)."""
    return x * functional.dropout(torch.ones_like(x[:1]), share) if is_training and share else x


class LSTM(nn.LSTM):
    """Takes (steps, batch, inputs), starts from rest, and returns the last layer's output."""

    def forward(self, x: Tensor) -> Tensor:
        batch = x.shape[1]
        x = functional.pad(x, (0, 0, 0, -batch % _ROWS)) if batch % _ROWS else x
        for layer, (inward, recurrent, bias, more) in enumerate(self.all_weights):
            x = thinned(x, self.dropout, self.training and layer > 0)
            x = _Layer.apply(x.contiguous(), inward, recurrent, bias + more)
        return x[:, :batch]


class Recurrent(nn.Module):
    """What ``recurrent_step`` runs. ``lost`` is the dropout before each of its four layers."""

    def __init__(self, inputs: int, width: int, outputs: int, lost: tuple[float, ...]) -> None:
        super().__init__()
        self.register_buffer("scale", torch.ones(inputs))
        self.register_buffer("centre", torch.zeros(inputs))
        self.front = nn.Linear(2 * inputs, width)
        self.lstm = LSTM(width, width, 2, dropout=lost[2])
        self.head = nn.Linear(width, outputs)
        self._lost = lost

    def hidden(self, features: Tensor) -> Tensor:
        """From (batch, steps, inputs) to the head's input, as (steps, batch, width)."""
        x = (features.transpose(0, 1).contiguous() - self.centre) * self.scale
        x = thinned(x, self._lost[0], self.training)
        x = torch.relu(self.front(torch.cat([x, functional.pad(x, (0, 0, 0, 0, 1, -1))], -1)))
        x = self.lstm(thinned(x, self._lost[1], self.training))
        return thinned(x, self._lost[3], self.training)
