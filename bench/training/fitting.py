"""What the training scripts share: the optimiser, the loop and the weights file."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from rtmeter.tracking.weights import FORMAT


def fit(
    model: nn.Module,
    losses: Callable[[], dict[str, Tensor]],
    *,
    steps: int,
    rate: float,
    out: Path,
) -> None:
    """Minimise the sum of ``losses()``: Muon for the inner matrices, Adam for the rest."""
    torch.set_flush_denormal(True)
    inner = [p for p in model.parameters() if p.ndim == 2 and min(p.shape) >= 24]
    others = [p for p in model.parameters() if not any(p is q for q in inner)]
    optimisers = [
        torch.optim.Muon(inner, lr=rate, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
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
        totals = {name: totals.get(name, 0) + part.item() / 200 for name, part in parts.items()}
        if step % 200 == 0 or step == steps:
            shown = "  ".join(f"{name} {total:.3f}" for name, total in totals.items())
            print(f"step {step}  {time.monotonic() - began:.0f} s  {shown}", flush=True)
            save(model, out)
            totals = {}


def save(model: nn.Module, path: Path) -> None:
    arrays = {name: value.numpy().astype("f2") for name, value in model.state_dict().items()}
    np.savez_compressed(path, format=FORMAT, **arrays)


def load(model: nn.Module, path: Path) -> None:
    with np.load(path) as file:
        model.load_state_dict({k: torch.from_numpy(file[k]) for k in file if k != "format"})
