"""How every kernel is compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F32 = NDArray[np.float32]
F64 = NDArray[np.float64]
I8 = NDArray[np.int8]
I64 = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_kernels: list[Any] = []


def kernel(function: _Function) -> _Function:
    """Compile on first use, and cache the result wherever a folder can be written."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    _kernels.append(compiled)
    return cast(_Function, compiled)


def all_cached(*kernels: Any) -> bool:
    """Whether some kernels, or else all imported so far, seem to have been compiled before."""
    kernels = kernels or tuple(_kernels)
    folders = {compiled.stats.cache_path for compiled in kernels}
    if None in folders:
        return False
    names = [path.name for folder in folders for path in Path(folder).glob("*.nbi")]
    return all(any(f".{k.__name__}-" in name for name in names) for k in kernels)
