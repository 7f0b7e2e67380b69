"""Bind a kernel to its arrays once, so that a call passes only numbers.

Numba checks and unpacks each array at each call, which takes longer than a small kernel's work.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

import numba
from numba.core import types
from numba.experimental import structref

from dsp_kernels.jit import kernel

_Held = TypeVar("_Held", covariant=True)
_Given = TypeVar("_Given")
_Result = TypeVar("_Result")
_Numbers = ParamSpec("_Numbers")


class Box(Protocol[_Held]):
    @property
    def held(self) -> _Held:
        """Only a kernel can read it. Its arrays are the caller's, and not copies."""


_BoxType: Any = structref.register(type("_BoxType", (types.StructRef,), {"__module__": __name__}))
_Box: Any = type("_Box", (structref.StructRefProxy,), {"__module__": __name__})
structref.define_proxy(_Box, _BoxType, ["held"])


@kernel
def _boxed(held: object) -> object:
    return _Box(held)


def bind(
    function: Callable[Concatenate[Box[_Given], _Numbers], _Result],
    held: _Given,
    *numbers: type[float],
) -> Callable[_Numbers, _Result]:
    """A kernel with a box of ``held`` as its first argument. ``numbers`` are the others' types."""
    dispatcher: Any = function
    examples = _boxed(held), *(number() for number in numbers)
    return partial(dispatcher.compile(tuple(map(numba.typeof, examples))), examples[0])
