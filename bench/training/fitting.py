"""What the training scripts share: the optimiser, the loop and the weights file."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from rtmeter.tracking.weights import FORMAT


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


def fit(
    model: nn.Module,
    losses: Callable[[], dict[str, Tensor]],
    *,
    steps: int,
    rate: float,
    out: Path,
) -> None:
    """Minimise the sum of ``losses()``: Muon for the inner matrices, Adam for the rest.

    What is saved is a running mean of the weights, which does better on records than the last.
    """
    mean = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(1 - min(6 / steps, 1)))
    torch.set_flush_denormal(True)
    inner = [p for p in model.parameters() if p.ndim == 2 and min(p.shape) >= 24]
    others = [p for p in model.parameters() if not any(p is q for q in inner)]
    optimisers = [
        Muon(inner, {"lr": rate}),
        torch.optim.AdamW(others, lr=rate, weight_decay=0.0),
    ]
    began, totals = time.monotonic(), {}
    for step in range(1, steps + 1):
        parts = losses()
        model.zero_grad()
        sum(parts.values()).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(step / 40, 1, 1.5 * (1.01 - step / steps))
            optimiser.step()
        mean.update_parameters(model)
        totals = {name: totals.get(name, 0) + part.item() / 200 for name, part in parts.items()}
        if step % 200 == 0 or step == steps:
            shown = "  ".join(f"{name} {total:.3f}" for name, total in totals.items())
            print(f"step {step}  {time.monotonic() - began:.0f} s  {shown}", flush=True)
            save(mean.module, out)
            totals = {}


def save(model: nn.Module, path: Path) -> None:
    arrays = {name: value.numpy().astype("f2") for name, value in model.state_dict().items()}
    np.savez_compressed(path, format=FORMAT, **arrays)


def load(model: nn.Module, path: Path) -> None:
    with np.load(path) as file:
        model.load_state_dict({k: torch.from_numpy(file[k]) for k in file if k != "format"})
