"""Train the accent network: python -m bench.training.accents CLIPS OUT.npz"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from bench.training.examples import Example, Examples
from bench.training.fitting import fit, load
from bench.training.lstm import LSTM, thinned
from rtmeter.tracking.accents import BEAT_DELAY_FRAMES, DOWNBEAT_DELAY_FRAMES, OUTPUTS, PHASES
from rtmeter.tracking.frontend import FEATURES, FRAME_HZ, GROUPS

WIDTH, FRAMES, BATCH, FRESH = 96, 600, 20, 8
# Without dropout, longer training learns the sound banks and does worse on records.
LOST_FEATURES, LOST_FRONT, LOST_BETWEEN, LOST_TOP = 0.1, 0.2, 0.15, 0.1


class AccentNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        scale = np.repeat([5.0, 6.0, 1.5, 2.0], [GROUPS, GROUPS, GROUPS, FEATURES - 3 * GROUPS])
        self.register_buffer("scale", torch.tensor(scale, dtype=torch.float32))
        self.register_buffer("centre", torch.tensor(np.where(scale == 1.5, 0.9, 0.1)).float())
        self.front = nn.Linear(2 * FEATURES, WIDTH)
        self.lstm = LSTM(WIDTH, WIDTH, 2, dropout=LOST_BETWEEN)
        self.head = nn.Linear(WIDTH, OUTPUTS)
        self.lesson = nn.Linear(WIDTH, 24 + 8)  # tempo and place in the bar, for training alone
        for bias in (self.lstm.bias_hh_l0, self.lstm.bias_hh_l1):
            bias.data[WIDTH : 2 * WIDTH] = torch.linspace(0, 3.5, WIDTH)
            bias.data[:WIDTH] = -torch.linspace(0, 2.5, WIDTH)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        x = (features.transpose(0, 1).contiguous() - self.centre) * self.scale
        x = thinned(x, LOST_FEATURES, self.training)
        x = torch.relu(self.front(torch.cat([x, functional.pad(x, (0, 0, 0, 0, 1, -1))], -1)))
        hidden = thinned(self.lstm(thinned(x, LOST_FRONT, self.training)), LOST_TOP, self.training)
        return self.head(hidden).transpose(0, 1), self.lesson(hidden).transpose(0, 1)


def _bumps(times_s: np.ndarray, now_s: np.ndarray, width_frames: float) -> np.ndarray:
    if not len(times_s):
        return np.zeros_like(now_s)
    off_frames = np.abs(now_s[:, None] - times_s).min(1) * FRAME_HZ
    return np.exp(-0.5 * (off_frames / width_frames) ** 2)


def targets(example: Example) -> tuple[np.ndarray, ...]:
    beats, now_s = example.beats, np.arange(1, len(example.flux) + 1) / FRAME_HZ
    metred = beats[beats["per_bar"] > 0]
    downbeats_s = metred["start_s"][metred["number"] == 1]
    strokes = np.roll(example.drums, 1, 0)
    strokes = np.maximum(strokes, 0.5 * np.maximum(np.roll(strokes, 1, 0), np.roll(strokes, -1, 0)))
    events = np.column_stack(
        [
            _bumps(metred["start_s"], now_s - BEAT_DELAY_FRAMES / FRAME_HZ, 1.0),
            _bumps(downbeats_s, now_s - DOWNBEAT_DELAY_FRAMES / FRAME_HZ, 1.5),
            strokes,
        ]
    )
    row = beats[np.searchsorted(beats["start_s"], now_s, "right") - 1]
    phase = (now_s - row["start_s"]) / row["length_s"]
    phases = np.exp(14 * np.cos(2 * np.pi * (phase[:, None] - np.arange(PHASES) / PHASES)))
    phases[row["per_bar"] == 0] = 1
    tempi = np.exp(-0.5 * (np.log2(row["bpm"][:, None] / 48) * 10 - np.arange(24)) ** 2) + 1e-9
    tempi[row["per_bar"] == 0] = 1
    place = np.where(row["per_bar"] > 0, np.minimum(row["number"], 7), 0)
    phases, tempi = (p / p.sum(1, keepdims=True) for p in (phases, tempi))
    return example.features, events.astype("f4"), phases.astype("f4"), tempi.astype("f4"), place


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=5e-3)
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    model, examples, rng = AccentNet(), Examples(args.clips), np.random.default_rng(args.seed)
    if args.start:
        load(model, args.start)
    pool = []

    def losses() -> dict[str, Tensor]:
        # Making an example costs as much as learning from it, so most of a batch is old ones.
        pool.extend(targets(examples.draw(FRAMES, rng, edit_share=0.2)) for _ in range(FRESH))
        del pool[:-2000]
        chosen = pool[-FRESH:] + [pool[i] for i in rng.integers(len(pool), size=BATCH - FRESH)]
        features, events, phases, tempi, place = (
            torch.from_numpy(np.stack(x)) for x in zip(*chosen, strict=False)
        )
        out, lesson = model(features)
        errors = functional.binary_cross_entropy_with_logits(out[..., :5], events, reduction="none")
        errors = errors.mean((0, 1))
        return {
            "beat": 6 * errors[0],
            "downbeat": 8 * errors[1],
            "drums": errors[2:].sum(),
            "phase": 0.5
            * functional.cross_entropy(out[..., 5:].flatten(0, 1), phases.flatten(0, 1)),
            "tempo": 0.15
            * functional.cross_entropy(lesson[..., :24].flatten(0, 1), tempi.flatten(0, 1)),
            "place": 0.3
            * functional.cross_entropy(lesson[..., 24:].flatten(0, 1), place.flatten().long()),
        }

    fit(model, losses, steps=args.steps, rate=args.rate, out=args.out)


if __name__ == "__main__":
    main()
