"""Train the gate that hears a drum kit alone: python -m bench.training.gate CLIPS OUT.npz"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from bench.training.examples import UNKNOWN, Examples
from bench.training.fitting import Batch, fit, stacked, training_parser
from bench.training.lstm import Recurrent
from bench.training.material import Rng
from dsp_kernels.experts import summarise
from dsp_kernels.jit import F32
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES
from rtmeter.tracking.features.frame import FEATURES

WIDTH, STEPS, BATCH, LOST = 48, 50, 32, (0.15, 0.15, 0.1, 0.1)
SHARES = {"solo": 0.34, "take": 0.22, "band": 0.2, "song": 0.06, "made": 0.06, "loop": 0.12}
BASS_SHARE = 0.5  # without these, it takes drum and bass records for a kit
Passage = tuple[F32, F32]  # each step's summary; and whether it is a kit alone, or UNKNOWN


class GateNet(Recurrent):
    def __init__(self) -> None:
        super().__init__(2 * FEATURES, WIDTH, 1, LOST)


def passage(examples: Examples, rng: Rng) -> Passage:
    kind = str(rng.choice(list(SHARES), p=list(SHARES.values())))
    scene = "start" if rng.random() < 0.2 else "song"
    example = examples.draw(STEPS * STEP_FRAMES, rng, edit_share=0, kind=kind, scene=scene)
    steps = example.features.reshape(STEPS, STEP_FRAMES, -1)
    is_kit = kind == "solo" and not example.is_accompanied
    truth = np.where(example.scene[::STEP_FRAMES, 0] == 1, is_kit, UNKNOWN)
    return np.array([summarise(rows, FEATURES) for rows in steps]), truth.astype("f4")


def spliced(passages: list[Passage], rng: Rng) -> Batch:
    """Each row has parts of three passages, so that the gate learns to change its mind."""
    rows = []
    for _ in range(BATCH):
        first, second, third = (passages[i] for i in rng.integers(len(passages), size=3))
        cut = rng.integers(5, STEPS - 5)
        parts = zip(first, second, third, strict=True)
        rows.append([np.concatenate([a, b[cut:], c[STEPS - cut :]]) for a, b, c in parts])
    return stacked(rows)


def measure(model: GateNet, batch: Batch) -> dict[str, Tensor]:
    summaries, truth = batch
    logits, is_known = model.head(model.hidden(summaries))[..., 0].T, truth != UNKNOWN
    return {"kit": functional.binary_cross_entropy_with_logits(logits[is_known], truth[is_known])}


def main() -> None:
    parser = training_parser(__doc__, steps=2000, rate=3e-3)
    parser.add_argument("--passages", type=int, default=6000)
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    model, rng = GateNet(), np.random.default_rng(args.seed)
    sources = (Examples(args.clips, held_out=x, bass_share=BASS_SHARE) for x in (False, True))
    heard, unheard = (
        [passage(examples, rng) for _ in range(count)]
        for examples, count in zip(sources, (args.passages, 500), strict=True)
    )
    sample = torch.from_numpy(np.concatenate([summaries for summaries, _ in heard[:1000]]))
    model.centre[:], model.scale[:] = sample.mean(0), 1 / (sample.std(0) + 0.02)
    fit(
        model, measure, lambda: spliced(heard, rng), [spliced(unheard, rng) for _ in range(8)], args
    )


if __name__ == "__main__":
    main()
