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
Sums = Any  # as many whole numbers

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_FUSE = ("contract",)
_LanesType: Any = type("_LanesType", (types.Type,), {"__module__": __name__})
_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
_WHOLES = ir.VectorType(ir.IntType(32), LANES)
_SumsType: Any = type("_SumsType", (types.Type,), {"__module__": __name__})
_SUMS = _SumsType("Sums")
register_model(_SumsType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WHOLES))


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


def _no_sums(typing: Any) -> Any:
    return _SUMS(), lambda context, builder, signature, args: _WHOLES(None)


def _add_pairs(typing: Any, sums: Any, weights: Any, index: Any, pair: Any) -> Any:
    """Add to each sum two bytes of ``weights`` times the two halves of ``pair``.

    Written so, it is one instruction for eight sums on x86.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bytes_, halves, wide = (ir.VectorType(ir.IntType(n), 2 * LANES) for n in (8, 16, 32))
        address = _address(context, builder, weights, args[1], args[2])
        read = builder.load(builder.bitcast(address, bytes_.as_pointer()), align=1)
        pairs = builder.insert_element(_WHOLES(None), args[3], ir.IntType(32)(0))
        pairs = builder.bitcast(builder.shuffle_vector(pairs, pairs, _WHOLES(None)), halves)
        products = builder.mul(builder.sext(read, wide), builder.sext(pairs, wide))
        even, odd = (
            builder.shuffle_vector(products, products, _WHOLES([*range(first, 2 * LANES, 2)]))
            for first in (0, 1)
        )
        return builder.add(args[0], builder.add(even, odd))

    typed = _SUMS(_SUMS, weights, types.intp, types.int32)
    return (typed, build) if _is_flat(weights, types.int8) else None


def _as_floats(typing: Any, sums: Any) -> Any:
    return _LANES(_SUMS), lambda context, builder, signature, args: builder.sitofp(*args, _FLOATS)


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
no_sums = cast(Callable[[], Sums], intrinsic(_no_sums))
add_pairs = cast(Callable[[Sums, NDArray[np.int8], int, np.int32], Sums], intrinsic(_add_pairs))
as_floats = cast(Callable[[Sums], Lanes], intrinsic(_as_floats))
_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
