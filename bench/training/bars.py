"""Train the bar network: python -m bench.training.bars CLIPS ACCENTS.npz OUT.npz"""

import pickle
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from bench.training.accents import AccentNet, probabilities
from bench.training.examples import UNKNOWN, Example, Examples
from bench.training.fitting import Batch, fit, load, training_parser
from bench.training.lstm import Recurrent
from bench.training.material import Rng
from dsp_kernels.jit import F32, I64
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.superflux import GROUPS
from rtmeter.tracking.networks.bar_moves import JUMP, move_shares
from rtmeter.tracking.networks.bars import INPUTS, MOVES, OUTPUTS, RATES, STATES, Describer

WIDTH, FRAMES, BEATS, BATCH = 96, 2000, 80, 32
LOST = 0.2, 0.3, 0.2, 0.2
# The downbeat accent helped to label the recordings, so it is often hidden, or it would be trusted.
BLIND_SHARE = 0.3
Passage = tuple[F32, I64]  # each beat's description, and its index in STATES
_LENGTH, _PLACE = map(torch.tensor, zip(*STATES, strict=True))


class BarNet(Recurrent):
    def __init__(self) -> None:
        super().__init__(INPUTS, WIDTH, OUTPUTS, LOST)
        self._moves = torch.tensor(MOVES).float()

    def forward(self, described: Tensor) -> Tensor:
        """The filter's belief after each beat, as (batch, beats, STATES)."""
        logits, rates = self.head(self.hidden(described.float())).split(len(STATES), -1)
        rates = (rates + torch.tensor(RATES).logit()).sigmoid()
        shares = torch.stack(move_shares(*rates.unbind(-1)), -1)
        odds = (logits - logits.amax(-1, keepdim=True).detach()).clamp(min=-20).exp()
        belief, beliefs = self._moves[JUMP, :1].expand(len(described), 1, -1), []
        for step in (torch.tensordot(shares, self._moves, 1) * odds[..., None, :]).unbind():
            belief = belief @ step
            beliefs.append(belief := belief / belief.sum(-1, keepdim=True))
        return torch.cat(beliefs, 1)


def passages(example: Example, accents: F32, rng: Rng) -> Iterator[Passage]:
    """The beats as the grid has them: each new pulse is laid back over what came before."""
    frames = np.hstack([example.features[:, GROUPS:], example.chroma, accents])
    beats = example.beats[example.beats["start_s"] < len(frames) / FRAME_HZ - 0.6]
    is_step = np.abs(np.diff(np.log(beats["bpm"]))) > 0.06
    is_step |= np.abs(np.log(beats["length_s"] * beats["bpm"] / 60))[:-1] > 0.3
    for number, part in enumerate(np.split(beats, np.flatnonzero(is_step) + 1)):
        metred = np.flatnonzero(part["per_bar"] * part["number"])
        if len(metred) < 10:
            continue
        part, period_s = part[metred[0] : metred[-1] + 1], 60 / part["bpm"][metred[0]]
        back = np.arange(-int(rng.uniform(0, 4) / period_s) * bool(number or metred[0]), 0)
        times_s = np.r_[part["start_s"][0] + period_s * back, part["start_s"]]
        times_s += rng.normal(rng.normal(0, 0.005), rng.uniform(0, 0.012), len(times_s))
        periods_s = np.r_[np.full(len(back), period_s), 60 / part["bpm"]]
        states = [UNKNOWN] * len(back) + [
            STATES.index((length, min(place, length) - 1)) if length else UNKNOWN
            for length, place in part[["per_bar", "number"]].tolist()
        ]
        describer, kept = Describer(), times_s > -0.1
        timing = zip(times_s[kept].tolist(), periods_s[kept].tolist(), strict=True)
        described = [describer.describe(frames, len(frames), *beat) for beat in timing]
        yield np.array(described, "f2"), np.array(states)[kept]


def collect(examples: Examples, accent_net: AccentNet, count: int, rng: Rng) -> list[Passage]:
    found: list[Passage] = []
    while len(found) < count:
        scenes = np.where(rng.random(16) < 0.15, "start", "song")
        drawn = [examples.draw(FRAMES, rng, edit_share=0.4, scene=scene) for scene in scenes]
        accent_net.train(rng.random() < 0.5)
        with torch.no_grad():
            out = accent_net(torch.from_numpy(np.stack([x.features for x in drawn])))[0]
        for example, accents in zip(drawn, probabilities(out).numpy(), strict=True):
            found += passages(example, accents, rng)
    return found


def _weight(states: I64) -> float:
    """Odd bars, new lengths and bars of five or seven are favoured, or they are found late."""
    known = states[states != UNKNOWN]
    lengths = set(_LENGTH[known].tolist())
    has_slip = np.any((_PLACE[known[1:]] != (_PLACE[known[:-1]] + 1) % _LENGTH[known[:-1]]).numpy())
    return 3.5 if has_slip or len(lengths) > 1 else 2.5 if lengths & {5, 7} else 1.0


def padded(some: list[Passage]) -> Batch:
    described, states = (
        torch.zeros(len(some), BEATS, INPUTS),
        torch.full((len(some), BEATS), UNKNOWN),
    )
    for row, passage in enumerate(some):
        for whole, part in zip((described, states), passage, strict=True):
            whole[row, : len(part)] = torch.from_numpy(part[:BEATS])
    return [described, states]


def measure(model: BarNet, batch: Batch) -> dict[str, Tensor]:
    """Some labels are wrong, so no beat can cost more than a fixed amount."""
    described, states = batch
    right = model(described).gather(-1, states.clamp(0)[..., None])[..., 0]
    return {"state": -torch.log(right[states != UNKNOWN] + 0.003).mean()}


def main() -> None:
    parser = training_parser(__doc__, "accents", steps=3600, rate=4e-3)
    parser.add_argument("--passages", type=int, default=24_000)
    parser.add_argument("--cache", type=Path, help="keep the passages in this file")
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    model, accent_net, rng = BarNet(), AccentNet(), np.random.default_rng(args.seed)
    load(accent_net, args.accents)
    if args.cache and args.cache.exists():
        heard, unheard = pickle.loads(args.cache.read_bytes())
    else:
        heard, unheard = (
            collect(Examples(args.clips, held_out=held_out), accent_net, count, rng)
            for held_out, count in ((False, args.passages), (True, 1600))
        )
        if args.cache:
            args.cache.write_bytes(pickle.dumps((heard, unheard)))
    sample = torch.from_numpy(np.concatenate([described for described, _ in heard[:1000]])).float()
    model.centre[:], model.scale[:] = sample.mean(0), 1 / (sample.std(0) + 0.05)

    totals = np.cumsum([_weight(states) for _, states in heard])

    def draw() -> Batch:
        chosen = np.searchsorted(totals, rng.uniform(0, totals[-1], BATCH))
        described, states = padded([heard[i] for i in chosen])
        described[torch.from_numpy(rng.random(BATCH) < BLIND_SHARE), :, -2:] = 0
        return [described, states]

    held_out = [padded(unheard[i : i + 64]) for i in range(0, len(unheard), 64)]
    fit(model, measure, draw, held_out, args)


if __name__ == "__main__":
    main()
