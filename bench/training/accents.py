"""Train the accent network: python -m bench.training.accents CLIPS OUT.npz"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from bench.training.clips import SHARES
from bench.training.examples import UNKNOWN, Example, Examples
from bench.training.fitting import Batch, fit, stacked, training_parser
from bench.training.lstm import Recurrent
from rtmeter.tracking.features.frame import (
    BEAT_DELAY_FRAMES,
    DOWNBEAT_DELAY_FRAMES,
    FEATURES,
    FIRST_PHASE,
    FRAME_HZ,
    MUSIC,
    OUTPUTS,
    PHASES,
)
from rtmeter.tracking.features.superflux import GROUPS

WIDTH, FRAMES, BATCH, FRESH = 96, 750, 16, 5
# Without dropout, longer training learns the sound banks and does worse on records.
LOST = 0.1, 0.2, 0.15, 0.1
# Without many slips it keeps its own count for bars on end, whatever it hears.
SLIPS = {"odd bar": 0.22, "half beat": 0.12, "": 0.66}
KIT_SLIPS = {"odd bar": 0.09, "half beat": 0.05, "": 0.86}
# Learning from drummers makes a network worse on records, so a kit alone has one of its own.
MUSIC_SHARES = {
    "records": {"take": 0.34, "song": 0.23, "made": 0.23, "loop": 0.2},
    "all": {kind: 0.93 * share for kind, share in SHARES.items()} | {"uneven": 0.07},
    "kit": {"solo": 0.78, "band": 0.08, "loop": 0.08, "uneven": 0.03, "groove": 0.03},
}


class AccentNet(Recurrent):
    def __init__(self) -> None:
        super().__init__(FEATURES, WIDTH, OUTPUTS, LOST)
        scale = np.repeat([5.0, 6.0, 1.5, 2.0], [GROUPS, GROUPS, GROUPS, FEATURES - 3 * GROUPS])
        self.scale[:] = torch.tensor(scale)
        self.centre[:] = torch.tensor(np.where(scale == 1.5, 0.9, 0.1))
        self.lesson = nn.Linear(WIDTH, 24 + 8)  # tempo and place in the bar, for training alone
        for bias in (self.lstm.bias_hh_l0, self.lstm.bias_hh_l1):
            bias.data[WIDTH : 2 * WIDTH] = torch.linspace(0, 3.5, WIDTH)
            bias.data[:WIDTH] = -torch.linspace(0, 2.5, WIDTH)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        hidden = self.hidden(features)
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
    strokes[example.drums == UNKNOWN] = UNKNOWN
    events = np.column_stack(
        [
            _bumps(metred["start_s"], now_s - BEAT_DELAY_FRAMES / FRAME_HZ, 1.0),
            _bumps(downbeats_s, now_s - DOWNBEAT_DELAY_FRAMES / FRAME_HZ, 1.5),
            strokes,
            example.scene,
        ]
    )
    row = beats[np.searchsorted(beats["start_s"], now_s, "right") - 1]
    phase = (now_s - row["start_s"]) / row["length_s"]
    phases = np.exp(14 * np.cos(2 * np.pi * (phase[:, None] - np.arange(PHASES) / PHASES)))
    phases[row["per_bar"] == 0] = 1
    tempi = np.exp(-0.5 * (np.log2(row["bpm"][:, None] / 48) * 10 - np.arange(24)) ** 2) + 1e-9
    tempi[row["per_bar"] == 0] = 1
    is_uncounted = (row["per_bar"] > 0) & (row["number"] == 0)
    place = np.where(row["per_bar"] > 0, np.minimum(row["number"], 7), 0)
    place[is_uncounted] = events[is_uncounted, 1] = UNKNOWN
    phases, tempi = (p / p.sum(1, keepdims=True) for p in (phases, tempi))
    return example.features, events.astype("f4"), phases.astype("f4"), tempi.astype("f4"), place


def probabilities(out: Tensor) -> Tensor:
    """The network's outputs as the tracker has them."""
    phases = out[..., FIRST_PHASE:MUSIC].softmax(-1)
    return torch.cat([out[..., :FIRST_PHASE].sigmoid(), phases, out[..., MUSIC:].sigmoid()], -1)


def measure(model: AccentNet, batch: Batch) -> dict[str, Tensor]:
    features, events, phases, tempi, place = batch
    out, lesson = (x.flatten(0, 1) for x in model(features))
    events, logits = events.flatten(0, 1), torch.cat([out[:, :FIRST_PHASE], out[:, MUSIC:]], 1)
    errors = functional.binary_cross_entropy_with_logits(
        logits, events.clamp(0), (events >= 0).float(), reduction="none"
    ).mean(0)
    entropy = functional.cross_entropy
    return {
        "beat": 6 * errors[0],
        "downbeat": 8 * errors[1],
        "drums": errors[2:FIRST_PHASE].sum(),
        "scene": 1.5 * errors[FIRST_PHASE:].sum(),
        "phase": 0.6 * entropy(out[:, FIRST_PHASE:MUSIC], phases.flatten(0, 1)),
        "tempo": 0.15 * entropy(lesson[:, :24], tempi.flatten(0, 1)),
        "place": 0.3 * entropy(lesson[:, 24:], place.flatten().long(), ignore_index=UNKNOWN),
    }


def main() -> None:
    parser = training_parser(__doc__, steps=12_000, rate=2.5e-3)
    parser.add_argument("--music", choices=MUSIC_SHARES, default="records")
    args = parser.parse_args()
    slips, shares = KIT_SLIPS if args.music == "kit" else SLIPS, MUSIC_SHARES[args.music]
    torch.manual_seed(args.seed)
    examples, rng, pool = Examples(args.clips), np.random.default_rng(args.seed), []

    def made(source: Examples, count: int, rng: np.random.Generator) -> list:
        ways = rng.choice(list(slips), count, p=list(slips.values()))
        kinds = rng.choice(list(shares), count, p=list(shares.values())).tolist()
        drawn = (
            source.draw(FRAMES, rng, edit_share=1 if way else 0.25, kind=kind, way=way)
            for kind, way in zip(kinds, ways, strict=True)
        )
        return [*map(targets, drawn)]

    def draw() -> Batch:
        # Making an example costs more than learning from it, so most of a batch is old ones.
        pool.extend(made(examples, FRESH if pool else 200, rng))
        del pool[:-2000]
        old = [pool[i] for i in rng.integers(len(pool), size=BATCH - FRESH)]
        return stacked(pool[-FRESH:] + old)

    unheard = made(Examples(args.clips, held_out=True), 384, np.random.default_rng(0))
    held_out = [stacked(unheard[i : i + 32]) for i in range(0, len(unheard), 32)]
    fit(AccentNet(), measure, draw, held_out, args)


if __name__ == "__main__":
    main()
