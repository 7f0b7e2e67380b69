"""Sixteen floats as one value, for loops whose sums Numba would not keep in registers.

LLVM maps the value onto whatever vector unit the machine has. These work only inside kernels.
An index counts through a contiguous array as if it were flat, and is not checked.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

LANES = 16
Lanes = Any

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_FUSE = ("contract",)
_LanesType: Any = type("_LanesType", (types.Type,), {"__module__": __name__})
_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _is_flat(array: Any, *kinds: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype in kinds


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _load(typing: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_address(context, builder, array, *args), align=1)
        return value if array.dtype == types.float32 else builder.sitofp(value, _FLOATS)

    return (
        (_LANES(array, types.intp), build) if _is_flat(array, types.float32, types.int8) else None
    )


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return (
        (types.void(array, types.intp, _LANES), build) if _is_flat(array, types.float32) else None
    )


def _spread(typing: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _LANES(types.float32), build


def _total(typing: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [ir.FloatType()(-0.0), args[0]], fastmath=("reassoc",))

    return types.float32(_LANES), build


def _define(function: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(typing: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=_FUSE)

        return _LANES(_LANES, _LANES), build

    apply = intrinsic(typed)
    overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _LANES else None)


load = cast(Callable[[NDArray[np.float32] | NDArray[np.int8], int], Lanes], intrinsic(_load))
store = cast(Callable[[NDArray[np.float32], int, Lanes], None], intrinsic(_store))
spread = cast(Callable[[float | np.float32], Lanes], intrinsic(_spread))
total = cast(Callable[[Lanes], np.float32], intrinsic(_total))
_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
