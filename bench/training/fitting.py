"""What the training scripts share: the optimiser, the loop and the weights file."""

import argparse
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from rtmeter.tracking.networks.weights import FORMAT, read_weights

Batch = list[Tensor]
Measure = Callable[[nn.Module, Batch], dict[str, Tensor]]
_CHECK_EVERY_STEPS = 400


class Muon(torch.optim.Optimizer):
    """Momentum, made orthogonal. PyTorch's own works in bfloat16, which is slow on most CPUs."""

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weights in group["params"]:
            momentum = self.state[weights].setdefault("momentum", torch.zeros_like(weights))
            update = weights.grad.lerp(momentum.lerp_(weights.grad, 0.05), 0.95)
            tall = len(update) > update.shape[1]
            x = (update.T if tall else update) / (update.norm() + 1e-7)
            for _ in range(5):  # Newton-Schulz, with Jordan's coefficients
                gram = x @ x.T
                x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
            weights *= 1 - 0.03 * group["lr"]
            weights -= group["lr"] * 0.2 * max(x.shape) ** 0.5 * (x.T if tall else x)


def training_parser(
    description: str, *inputs: str, steps: int, rate: float
) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    for name in ("clips", *inputs, "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=rate)
    return parser


@torch.no_grad()
def validate(model: nn.Module, measure: Measure, batches: Sequence[Batch]) -> dict[str, float]:
    each = [measure(model.eval(), batch) for batch in batches]
    return {name: float(np.mean([parts[name] for parts in each])) for name in each[0]}


def fit(
    model: nn.Module,
    measure: Measure,
    draw: Callable[[], Batch],
    held_out: Sequence[Batch],
    args: argparse.Namespace,
) -> None:
    """Minimise the sum of the ``measure``: Muon for the inner matrices, Adam for the rest.

    A running mean of the weights is kept, and saved whenever it is the best yet on ``held_out``.
    """
    if args.start:
        load(model, args.start)
    steps, best = args.steps, np.inf
    mean = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(1 - min(12 / steps, 1)))
    torch.set_flush_denormal(True)
    inner = [p for p in model.parameters() if p.ndim == 2 and min(p.shape) >= 24]
    others = [p for p in model.parameters() if not any(p is q for q in inner)]
    optimisers = [
        Muon(inner, {"lr": args.rate}),
        torch.optim.AdamW(others, lr=args.rate, weight_decay=0.0),
    ]
    began, trained = time.monotonic(), []
    for step in range(steps + 1):
        if step % _CHECK_EVERY_STEPS == 0 or step == steps:
            parts = validate(mean.module, measure, held_out)
            total, recent = sum(parts.values()), np.mean(trained[-_CHECK_EVERY_STEPS:] or np.nan)
            shown = "  ".join(f"{name} {value:.3f}" for name, value in parts.items())
            took_s, mark = time.monotonic() - began, "  saved" * (total < best)
            print(f"step {step}  {took_s:.0f} s  training {recent:.3f}", end="  ")
            print(f"validation {total:.3f} = {shown}{mark}", flush=True)
            if total < best:
                best = total
                save(mean.module, args.out)
        loss = sum(measure(model, draw()).values())
        model.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            share = min(step / 40, 1, 1.5 * (1.01 - step / steps))
            optimiser.param_groups[0]["lr"] = args.rate * share
            optimiser.step()
        mean.update_parameters(model)
        trained.append(loss.item())


def stacked(examples: Sequence[Sequence[np.ndarray | Tensor]]) -> Batch:
    return [torch.stack([*map(torch.as_tensor, x)]) for x in zip(*examples, strict=True)]


def save(model: nn.Module, path: Path) -> None:
    arrays = {name: value.numpy().astype("f2") for name, value in model.state_dict().items()}
    np.savez_compressed(path, format=FORMAT, **arrays)


def load(model: nn.Module, path: Path) -> None:
    model.load_state_dict({name: torch.from_numpy(x) for name, x in read_weights(path).items()})
