"""Train the metre network: python -m bench.training.metre CLIPS ACCENTS.npz OUT.npz"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from bench.training.accents import AccentNet, probabilities
from bench.training.examples import Example, Examples
from bench.training.fitting import Batch, fit, load, stacked, training_parser
from bench.training.lstm import LSTM
from bench.training.material import Rng
from rtmeter.tracking.features import autocorrelation as lag
from rtmeter.tracking.features.frame import DOWNBEAT
from rtmeter.tracking.networks.metre import AGE_STEP_S, AGES, KINDS, SETTLED_KEEP

STEPS, BATCH, REUSE = 140, 8, 4
FILTERS, WIDTH, WHOLE = 12, 32, 64
SPAN_S = AGES * AGE_STEP_S


class _Shifted(torch.autograd.Function):
    """A linear layer on several shifts of the first axis, without joining them in memory."""

    @staticmethod
    def forward(context, x, weight, bias, shifts, count):
        out, blocks = bias.repeat(count, *x.shape[1:-1], 1), weight.chunk(len(shifts), 1)
        for shift, block in zip(shifts, blocks, strict=True):
            out.flatten(0, -2).addmm_(x[shift : shift + count].flatten(0, -2), block.T)
        context.save_for_backward(x, weight)
        context.shifts = shifts
        return out

    @staticmethod
    def backward(context, from_above):
        (x, weight), count, flat = context.saved_tensors, len(from_above), from_above.flatten(0, -2)
        d_x, d_blocks = torch.zeros_like(x) if context.needs_input_grad[0] else None, []
        for shift, block in zip(context.shifts, weight.chunk(len(context.shifts), 1), strict=True):
            d_blocks.append(flat.T @ x[shift : shift + count].flatten(0, -2))
            if d_x is not None:
                d_x[shift : shift + count].flatten(0, -2).addmm_(flat, block)
        return d_x, torch.cat(d_blocks, 1), flat.sum(0), None, None


def _shifted(layer: nn.Linear, x: Tensor, shifts: Sequence[int], count: int) -> Tensor:
    return _Shifted.apply(x.contiguous(), layer.weight, layer.bias, shifts, count)


class MetreNet(nn.Module):
    """One small LSTM for each candidate tempo, with shared weights, and one for the whole."""

    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.Linear(4 * lag.COLUMNS, FILTERS)
        self.gather = nn.Linear(FILTERS * len(lag.SHIFTS), WIDTH)
        self.place = nn.Parameter(torch.zeros(6, WIDTH))
        self.each = LSTM(WIDTH, WIDTH)
        self.each_head = nn.Linear(WIDTH, 13)
        self.whole = LSTM(4 * WIDTH, WHOLE)
        self.whole_head = nn.Linear(WHOLE, 1 + len(KINDS) + AGES)
        for lstm in (self.each, self.whole):
            width = lstm.hidden_size
            lstm.bias_hh_l0.data[width : 2 * width] = torch.linspace(0, 3, width)
            lstm.bias_hh_l0.data[:width] = -torch.linspace(0, 2, width)

    def forward(self, lags: Tensor, loudness: Tensor) -> tuple[Tensor, Tensor]:
        batch, steps = lags.shape[:2]
        # With the lag axis outermost, each shift along it is a contiguous slice.
        padded = functional.pad(lags.permute(2, 1, 0, 3), (0, 0, 0, 0, 0, 0, 1, 2)).float()
        filtered = torch.relu(_shifted(self.filters, padded, range(4), lag.BINS))
        x = _shifted(self.gather, filtered, lag.SHIFTS.tolist(), lag.TEMPI)
        place = functional.interpolate(
            self.place.T[None], lag.TEMPI, mode="linear", align_corners=True
        )
        x = torch.relu(x + place[0].T[:, None, None]).permute(1, 2, 0, 3).flatten(1, 2)
        hidden = self.each(x).unflatten(1, (batch, lag.TEMPI))
        each = self.each_head(hidden).transpose(0, 1)
        now = each[..., 0].softmax(-1).detach()
        ago = torch.arange(steps)[:, None] - torch.arange(steps)
        memory = torch.where(ago > 0, (1 - SETTLED_KEEP) * SETTLED_KEEP ** (ago - 1.0), 0)
        settled = memory @ now
        classes = each[..., 1:].detach().unflatten(-1, (2, 6)).softmax(-1).flatten(-2)
        shape = (now[..., None] * classes).sum(2)
        usual = memory @ shape
        gains = (shape * (torch.log(shape + 0.01) - torch.log(usual + 0.01))).unflatten(-1, (2, 6))
        pooled = (torch.stack([now, settled], 2).transpose(0, 1) @ hidden).flatten(2)
        wide = functional.pad(now, (4, 3))
        shifts = torch.stack(
            [(wide[..., i : i + lag.TEMPI] * settled).sum(-1) for i in range(8)], -1
        )
        octaves = [(now.roll(s, -1) * settled).sum(-1) for s in (-24, 24)]
        sure = torch.stack([now.amax(-1), settled.amax(-1), *octaves], -1)
        compared = [2 * shape, 2 * usual, gains.flatten(-2), gains.sum(-1)]
        extra = functional.pad(torch.cat([3 * shifts, 2 * sure, loudness, *compared], -1), (0, 6))
        whole = self.whole(torch.cat([pooled, extra.transpose(0, 1)], -1))
        return each, self.whole_head(whole).transpose(0, 1)


def observe(accent_net: AccentNet, examples: list[Example], rng: Rng) -> list[tuple[Tensor, ...]]:
    """The network's inputs and targets.

    The accent network is surer of this music than of real records. So that it is not trusted too
    far, it often hears another example on top or runs with dropout, and its downbeats are
    sometimes faded.
    """
    features = torch.from_numpy(np.stack([example.features for example in examples]))
    bleed = np.maximum(rng.uniform(-0.8, 0.2, (len(examples), 1, 1)), 0).astype("f4")
    accent_net.train(rng.random() < 0.25)
    with torch.no_grad():
        out = accent_net(features.lerp(features.roll(1, 0), torch.from_numpy(bleed)))[0]
    out[torch.from_numpy(rng.random(len(examples)) < 0.3), :, DOWNBEAT] = -3
    observed = []
    for example, accents in zip(examples, probabilities(out).numpy(), strict=True):
        periodicity = lag.Autocorrelation()
        rows = np.hstack([example.features, example.chroma, accents])
        lags = np.empty((len(rows) // lag.STEP_FRAMES, lag.BINS, lag.COLUMNS), "f4")
        loudness = np.empty((len(lags), lag.CHANNELS), "f4")
        for i, step in enumerate(rows.reshape(len(lags), lag.STEP_FRAMES, -1)):
            periodicity.push(step)
            lags[i], loudness[i] = periodicity.lags, periodicity.loudness
        arrays = map(torch.from_numpy, (loudness, *targets(example, len(lags))))
        observed.append((torch.from_numpy(lags).bfloat16(), *arrays))
    return observed


def targets(example: Example, steps: int) -> tuple[np.ndarray, ...]:
    beats, now_s = example.beats, np.arange(1, steps + 1) * lag.STEP_S
    row = beats[np.searchsorted(beats["start_s"], now_s, "right") - 1]
    off = np.log2(row["bpm"][:, None] / lag.TEMPI_BPM) * lag.BINS_PER_OCTAVE
    tempo = np.exp(-0.5 * (off / 0.55) ** 2) + 1e-12
    tempo *= (row["per_bar"] > 0)[:, None] / tempo.sum(1, keepdims=True)
    changed, known = np.zeros((steps, len(KINDS)), "f4"), np.ones((steps, len(KINDS)), "f4")
    age = np.zeros((steps, AGES), "f4")
    for i in np.flatnonzero(example.changes.any(1)):
        ago_s, kinds = now_s - beats["start_s"][i], example.changes[i]
        recent = (ago_s > 0) & (ago_s < SPAN_S)
        changed[np.ix_(recent, kinds > 0)] = 1
        known[np.ix_(recent, kinds < 0)] = 0
        known[np.ix_((ago_s >= SPAN_S - 1) & (ago_s < SPAN_S + 1), kinds != 0)] = 0
        if kinds.max() > 0:
            bump = np.exp(-0.5 * (ago_s[recent, None] / AGE_STEP_S - np.arange(AGES)) ** 2 / 0.5)
            age[recent] = bump / bump.sum(1, keepdims=True)
    bar = np.where(row["per_bar"] * row["number"] > 0, row["per_bar"] - 2, -1).astype(np.int64)
    heard = np.where(row["per_bar"] > 0, row["heard"], -1).astype(np.int64)
    return tempo.astype("f4"), bar, heard, changed, known, age


def measure(model: MetreNet, batch: Batch) -> dict[str, Tensor]:
    lags, loudness, tempo, bar, heard, changed, known, age = batch
    each, whole = model(lags, loudness)
    at_truth = (tempo[..., None] * each[..., 1:]).sum(2).flatten(0, 1)
    binary = functional.binary_cross_entropy_with_logits
    return {
        "tempo": -0.6 * (tempo * each[..., 0].log_softmax(-1)).sum(-1).mean(),
        "bar": functional.cross_entropy(at_truth[:, :6], bar.flatten(), ignore_index=-1),
        "divisions": 0.6
        * functional.cross_entropy(at_truth[:, 6:], heard.flatten(), ignore_index=-1),
        "metred": binary(whole[..., 0], tempo.sum(-1)),
        "change": 8 * binary(whole[..., 1 : 1 + len(KINDS)], changed, known),
        "age": -0.5 * (age * whole[..., 1 + len(KINDS) :].log_softmax(-1)).sum(-1).mean(),
    }


def main() -> None:
    args = training_parser(__doc__, "accents", steps=6000, rate=2.5e-3).parse_args()
    torch.manual_seed(args.seed)
    accent_net, rng = AccentNet(), np.random.default_rng(args.seed)
    examples, pool = Examples(args.clips), []
    load(accent_net, args.accents)

    def made(source: Examples, rng: Rng) -> list[tuple[Tensor, ...]]:
        drawn = [source.draw(STEPS * lag.STEP_FRAMES, rng, edit_share=0.65) for _ in range(BATCH)]
        return observe(accent_net, drawn, rng)

    def draw() -> Batch:
        # Making an example costs as much as learning from it, so each is used about REUSE times.
        if len(pool) < 200 or rng.random() < 1 / REUSE:
            pool.extend(made(examples, rng))
            del pool[:-1200]
        return stacked([pool[i] for i in rng.integers(len(pool), size=BATCH)])

    unheard, fixed = Examples(args.clips, held_out=True), np.random.default_rng(0)
    fit(MetreNet(), measure, draw, [stacked(made(unheard, fixed)) for _ in range(40)], args)


if __name__ == "__main__":
    main()
