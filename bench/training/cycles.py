"""Train the cycle network: python -m bench.training.cycles CLIPS ACCENTS.npz OUT.npz"""

import pickle
from itertools import pairwise
from pathlib import Path

import numba
import numpy as np
import torch
from torch import Tensor, nn

from bench.training.accents import AccentNet, probabilities
from bench.training.examples import UNKNOWN, Example, Examples
from bench.training.fitting import Batch, fit, load, stacked, training_parser
from bench.training.lstm import Recurrent
from bench.training.material import Rng, Table
from dsp_kernels.cycles import (
    FIRST,
    FIRST_LAG,
    LENGTH,
    MOST_LOG,
    NEXT,
    OPENING,
    PLACES,
    count_back,
    count_on,
    weigh_tatum,
)
from dsp_kernels.jit import F32, F64
from dsp_kernels.tatums import LAGS
from rtmeter.tracking.features.autocorrelation import STEP_FRAMES
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.features.superflux import GROUPS
from rtmeter.tracking.uneven.cycles import (
    BARS,
    CYCLES,
    EITHER,
    LONGEST,
    PLAIN,
    SHORTEST,
    STATES,
    TABLES,
)
from rtmeter.tracking.uneven.hmm import GROUP, OUTPUTS, RATES, SPLITS
from rtmeter.tracking.uneven.tatums import INPUTS, follow_tatums, new_tatums

WIDTH, FRAMES, TATUMS, BATCH = 96, 2000, 208, 16
LOST = 0.15, 0.25, 0.15, 0.1
UNEVEN_SHARE, EDITED_SHARE, RECORDED_SHARE, BLIND_SHARE = 0.48, 0.1, 0.1, 0.3
ANY_PLAIN = 0  # in place of a bar's length
_NEAR_S, _FLOOR = 0.06, 0.003
_IS_PLAIN = np.array([CYCLES[number].is_plain for number, _ in BARS])


@numba.njit(fastmath=True, error_model="numpy")
def _mark(bars, is_plain, label, wanted):
    """Mark the states that agree with a label: a length, a place and whether the bar is plain."""
    wanted[:] = 0
    for b in range(len(bars)):
        if label[0] == ANY_PLAIN and is_plain[b]:
            wanted[bars[b, FIRST] :][: bars[b, LENGTH]] = 1
        elif bars[b, LENGTH] == label[0] and (label[0] not in EITHER or is_plain[b] == label[2]):
            wanted[bars[b, FIRST] + label[1]] = 1


@numba.njit(fastmath=True, error_model="numpy")
def _through(bars, is_plain, of_bars, of_places, rates, prior, labels, d_rates, d_prior):
    """The filter's loss on one passage. The odds are overwritten by the gradients of their logs."""
    steps, loss = len(labels), 0.0
    beliefs, evidence = np.empty((steps + 1, STATES), np.float32), np.empty(steps)
    for b in range(len(bars)):
        beliefs[0, bars[b, FIRST] :][: bars[b, LENGTH]] = prior[b] / bars[b, LENGTH]
    for t in range(steps):
        count_on(bars, prior, rates[t], beliefs[t], beliefs[t + 1])
        evidence[t] = weigh_tatum(bars, of_bars[t], of_places[t], beliefs[t + 1])
    d, wanted, d_before = beliefs[0] * np.float32(0), beliefs[0].copy(), beliefs[0].copy()
    d_places = np.empty(of_places.shape[1], np.float32)
    for t in range(steps - 1, -1, -1):
        belief, before, right = beliefs[t + 1], beliefs[t], np.float32(np.inf)
        if labels[t, 0] != UNKNOWN:
            _mark(bars, is_plain, labels[t], wanted)
            right = np.float32(np.dot(wanted, belief) + _FLOOR)
            loss -= np.log(right)
            for i in range(STATES):
                d[i] -= wanted[i] / right
        mean, d_places[:] = np.dot(d, belief), 0
        for b in range(len(bars)):
            first, total, more = bars[b, FIRST], np.float32(0), of_bars[t, b] / evidence[t]
            own, p = d[first:], belief[first:]
            odds, into = of_places[t, bars[b, PLACES] :], d_places[bars[b, PLACES] :]
            for k in range(bars[b, LENGTH]):
                centred = own[k] - mean
                total += centred * p[k]
                into[k] += centred * p[k]
                own[k] = centred * np.float32(more) * odds[k]
            of_bars[t, b] = total
        of_places[t] = d_places
        _rate_gradients(bars, prior, rates[t], before, d, d_rates[t], d_prior)
        count_back(bars, prior, rates[t], d, d_before)
        d, d_before = d_before, d
    for b in range(len(bars)):
        d_prior[b] += d[bars[b, FIRST] :][: bars[b, LENGTH]].mean()
    return loss


@numba.njit(fastmath=True, error_model="numpy")
def _rate_gradients(bars, prior, rates, before, d, d_rates, d_prior):
    switch, slip, jump = rates
    ended = inner = following = slipped = switched = jumped = 0.0
    for b in range(len(bars)):
        ended += before[bars[b, FIRST] + bars[b, LENGTH] - 1]
    for b in range(len(bars)):
        own, worth = before[bars[b, FIRST] :][: bars[b, LENGTH]], d[bars[b, FIRST] :]
        mass, part, total = own[-1], np.float32(0), worth[0]
        for k in range(own.size - 1):
            mass, part, total = mass + own[k], part + own[k] * worth[k + 1], total + worth[k + 1]
        inner, following = inner + part, following + own[-1] * d[bars[bars[b, NEXT], FIRST]]
        slipped += mass * d[bars[bars[b, OPENING], FIRST]]
        switched, jumped = (
            switched + ended * prior[b] * worth[0],
            jumped + prior[b] * total / own.size,
        )
        d_prior[b] += jump * total / own.size + (1 - jump) * (1 - slip) * switch * ended * worth[0]
    counted = inner + (1 - switch) * following + switch * switched
    d_rates[0] = (1 - jump) * (1 - slip) * (switched - following)
    d_rates[1] = (1 - jump) * (slipped - counted)
    d_rates[2] = jumped - (1 - slip) * counted - slip * slipped


class _Filtered(torch.autograd.Function):
    """The sum of the negative log of the belief in each label. Passages are on the first axis."""

    @staticmethod
    def forward(context, bar_logs, place_logs, rates, prior, labels):
        context.gradients = bar_logs.exp(), place_logs.exp(), rates * 0, prior * 0
        of_bars, of_places, d_rates, d_prior = (x.numpy() for x in context.gradients)
        each = zip(of_bars, of_places, rates.numpy(), labels.numpy(), d_rates, strict=True)
        tables, known = (TABLES.bars, _IS_PLAIN), prior.numpy()
        losses = [_through(*tables, *given, known, told, d, d_prior) for *given, told, d in each]
        return torch.tensor(sum(losses))

    @staticmethod
    def backward(context, from_above):
        return *(x.mul_(from_above) for x in context.gradients), None


class CycleNet(Recurrent):
    def __init__(self) -> None:
        super().__init__(INPUTS, WIDTH, OUTPUTS, LOST)
        bars = np.array([len(CYCLES[number].lengths) for number, _ in BARS])
        self.prior = nn.Parameter(torch.tensor(2.0 * _IS_PLAIN - 4.0 * (bars > 1)).float())
        self.head.weight.data *= 0.1
        self.head.bias.data[:] = 0.05 * (torch.arange(OUTPUTS) < SPLITS[0])
        self._kinds, self._places = (torch.from_numpy(x).T for x in TABLES[1:])
        lags = torch.from_numpy(TABLES.bars[:, FIRST_LAG:] - 1)
        self._lags = (lags + LAGS * torch.arange(lags.shape[1])).T.flatten()

    def forward(self, described: Tensor, likeness: Tensor) -> tuple[Tensor, ...]:
        """The log odds of bars and of places, the rates, and the logit that a group starts."""
        out = self.head(self.hidden(described.float())).transpose(0, 1).contiguous()
        views, kinds, places, rates, _ = out.tensor_split(SPLITS, -1)
        weighed = (views.unflatten(-1, (3, -1)) @ likeness.float()).flatten(2)
        alike = weighed.index_select(2, self._lags).unflatten(2, (3, -1)).sum(2)
        logs = (alike + kinds @ self._kinds, places @ self._places)
        rates = (rates + torch.tensor(RATES).logit()).sigmoid()
        return *(x.clamp(-MOST_LOG, MOST_LOG) for x in logs), rates, out[..., GROUP]


def labels_of(times_s: F64, beats: Table) -> np.ndarray:
    """For each tatum: its bar's length, its place, if that is plain, and if it starts a group.

    A bar that the tatums do not fit has no label, unless it is plain: then any plain bar will do.
    """
    labels, starts_s = np.full((len(times_s), 4), UNKNOWN, np.int8), beats["start_s"]
    row = beats[(np.searchsorted(starts_s, times_s + _NEAR_S) - 1).clip(0)]
    labels[row["per_bar"] * row["number"] == 0, 0] = ANY_PLAIN
    nearest = np.abs(starts_s[:, None] - times_s).argmin(1)
    is_met = np.abs(times_s[nearest] - starts_s) < _NEAR_S
    shares = beats["length_s"] * beats["bpm"] / 60
    for first, end in pairwise(np.flatnonzero(beats["number"] == 1)):
        start, length = nearest[first], nearest[end] - nearest[first]
        if not (length and beats["per_bar"][first:end].all()):
            continue
        is_even = np.ptp(shares[first:end]) < 0.3 * shares[first]
        is_plain, inside = is_even and end - first in (2, 3, 4, 6), labels[start:][:length]
        inside[:, 0] = ANY_PLAIN if is_plain else UNKNOWN
        is_steady = np.ptp(np.diff(times_s[start:][: length + 1])) < _NEAR_S
        is_fitted = is_steady and is_met[[first, end]].all() and SHORTEST <= length <= LONGEST
        if is_fitted and (length in PLAIN or not is_plain):
            inside[:, 0], inside[:, 1], inside[:, 2] = length, range(length), is_plain
            groups = nearest[first:end][shares[first:end] > 0.7]
            inside[:, 3] = np.isin(range(length), groups - start)
    return labels


def passage(example: Example, accents: F32) -> tuple[np.ndarray, ...]:
    """The first TATUMS, as the tracker hears them. If there are fewer, the rest have no label."""
    ring = np.hstack([example.features[:, GROUPS:], example.chroma, accents])
    tatums, rows = new_tatums(), []
    for end in range(STEP_FRAMES, len(ring) + 1, STEP_FRAMES):
        heard = follow_tatums(tatums, example.flux[end - STEP_FRAMES : end], ring, end)
        rows += zip(*(x[:heard].copy() for x in tatums[-3:]), strict=True)
        if len(rows) > TATUMS + LONGEST:
            break
    times, described, likeness = map(np.array, zip(*rows, strict=True))
    labels, kept = labels_of(times / FRAME_HZ, example.beats), np.arange(TATUMS) % len(times)
    labels = np.where(kept[:, None] < np.arange(TATUMS)[:, None], UNKNOWN, labels[kept])
    return described[kept].astype("f2"), likeness[kept].astype("f2"), labels.astype(np.int8)


def _drawn(examples: Examples, rng: Rng) -> Example:
    if (chance := rng.random()) < UNEVEN_SHARE:
        kind = rng.choice(["uneven", "groove"], p=[0.6, 0.4])
        return examples.draw(FRAMES, rng, edit_share=0.08, kind=kind)
    if chance < UNEVEN_SHARE + EDITED_SHARE:
        kind, way = rng.choice(["take", "take", "solo", "song"]), rng.choice(["eighth", "bar"])
        return examples.draw(FRAMES, rng, edit_share=1, kind=kind, scene="song", way=way)
    kind = "take" if chance > 1 - RECORDED_SHARE else ""
    return examples.draw(FRAMES, rng, edit_share=0.25, kind=kind)


def collect(examples: Examples, accent_net: AccentNet, count: int, rng: Rng) -> list[tuple]:
    found: list[tuple] = []
    while len(found) < count:
        drawn = [_drawn(examples, rng) for _ in range(16)]
        accent_net.train(rng.random() < 0.5)
        with torch.no_grad():
            out = accent_net(torch.from_numpy(np.stack([x.features for x in drawn])))[0]
        found += map(passage, drawn, probabilities(out).numpy())
    return found


def measure(model: CycleNet, batch: Batch) -> dict[str, Tensor]:
    described, likeness, labels = batch
    *odds, groups = model(described, likeness)
    filtered = _Filtered.apply(*odds, model.prior.softmax(0), labels)
    is_known = labels[..., 3] != UNKNOWN
    binary = nn.functional.binary_cross_entropy_with_logits
    return {
        "state": filtered / (labels[..., 0] != UNKNOWN).sum(),
        "group": binary(groups[is_known], labels[..., 3][is_known].float()),
    }


def main() -> None:
    parser = training_parser(__doc__, "accents", steps=4000, rate=4e-3)
    parser.add_argument("--passages", type=int, default=9000)
    parser.add_argument("--cache", type=Path, help="keep the passages in this file")
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    model, accent_net, rng = CycleNet(), AccentNet(), np.random.default_rng(args.seed)
    load(accent_net, args.accents)
    if args.cache and args.cache.exists():
        heard, unheard = pickle.loads(args.cache.read_bytes())
    else:
        heard, unheard = (
            collect(Examples(args.clips, held_out=held_out), accent_net, count, rng)
            for held_out, count in ((False, args.passages), (True, 480))
        )
        if args.cache:
            args.cache.write_bytes(pickle.dumps((heard, unheard)))
    sample = torch.from_numpy(np.concatenate([x[0] for x in heard[:300]])).float()
    model.centre[:], model.scale[:] = sample.mean(0), 1 / (sample.std(0) + 0.05)

    def draw() -> Batch:
        described, *rest = stacked([heard[i] for i in rng.integers(len(heard), size=BATCH)])
        described[torch.from_numpy(rng.random(BATCH) < BLIND_SHARE), :, -1] = 0
        return [described, *rest]

    held_out = [stacked(unheard[i : i + 32]) for i in range(0, len(unheard), 32)]
    fit(model, measure, draw, held_out, args)


if __name__ == "__main__":
    main()
