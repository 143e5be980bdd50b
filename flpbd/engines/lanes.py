"""Four floats as one value, for kernels. They take +, −, * and /, with each other or with a number.

A loop over four numbers would do the same, but LLVM makes it many times as long, and slower for so few.
In plain Python a value is just one float. `get` and `put` see any contiguous array as a row of such values.
"""

import operator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from flpbd.model.arrays import Floats

LANES = 1 if numba.config.DISABLE_JIT else 4
Lanes = Floats

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_TYPE = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _TYPE:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _add_operator(function: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (_as_vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return getattr(builder, instruction)(*vectors)

    type_callable(function)(lambda _: lambda one, other: _TYPE if _TYPE in (one, other) else None)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *kinds)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _add_operator(getattr(operator, _name), _instruction)
    _add_operator(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _get(_typing: Any, array: Any, at: Any) -> Any:
    return _TYPE(array, types.int64), lambda *call: call[1].load(_address(*call), align=8)


def _put(_typing: Any, array: Any, at: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _as_vector(context, builder, arguments[2], value)
        builder.store(vector, _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, value), emit


def _total(_typing: Any, lanes: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        a, b, c, d = (builder.extract_element(arguments[0], _INDEX(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, b), builder.fadd(c, d))

    return types.float64(lanes), emit


def _where_positive(_typing: Any, test: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, *rest = (_as_vector(context, builder, *pair) for pair in zip(arguments, signature.args, strict=True))
        return builder.select(builder.fcmp_ordered(">", first, _VECTOR(None)), *rest)

    return _TYPE(test, one, other), emit


def _zeros(_typing: Any) -> Any:
    return _TYPE(), lambda *_: _VECTOR(None)


def _compiled(typing: Any, plain: Any) -> Any:
    return plain if numba.config.DISABLE_JIT else intrinsic(typing)


get = _compiled(_get, lambda array, at: array.flat[at])
put = _compiled(_put, lambda array, at, value: operator.setitem(array.flat, at, value))
total = _compiled(_total, lambda value: value)
where_positive = _compiled(_where_positive, lambda test, one, other: one if test > 0 else other)
zeros = _compiled(_zeros, np.float64)
