"""A layer of the step network, in vector instructions that keep all sums in registers.

Numba's own vectorizer writes the sums back after every input, which takes three times as long.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ...runtime.compiler.jit import helper, is_plain_python
from ..geometry.primitives import Array

HIDDEN_BLOCK = 64
OUTPUT_BLOCK = 40


def _plain_product(
    size: int, inputs: Array, active: Array, weight: Array, bias: Array, outputs: Array, start: int
) -> None:
    block = slice(start, start + size)
    outputs[block] = bias[block] + inputs[active] @ weight[active, block]


def _block_product(size: int) -> Any:
    """A function that does what `_plain_product` does, for blocks of this size."""
    if is_plain_python():
        return functools.partial(_plain_product, size)
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.extending import intrinsic

    vector = ir.VectorType(ir.FloatType(), size)
    first = ir.Constant(ir.VectorType(ir.IntType(32), size), None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        inputs, active, weight, bias, outputs = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:5], values, strict=False)
        )

        def block(array: Any, offset: Any) -> Any:
            address = builder.gep(array.data, [builder.add(offset, values[5])])
            return builder.bitcast(address, vector.as_pointer())

        zero = context.get_constant(types.intp, 0)
        total = cgutils.alloca_once_value(builder, builder.load(block(bias, zero), align=4))
        with cgutils.for_range(builder, active.nitems) as loop:
            i = builder.load(builder.gep(active.data, [loop.index]))
            one = builder.load(builder.gep(inputs.data, [i]))
            many = builder.insert_element(ir.Constant(vector, None), one, ir.IntType(32)(0))
            row = builder.load(block(weight, builder.mul(i, bias.nitems)), align=4)
            term = builder.fmul(builder.shuffle_vector(many, many, first), row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        builder.store(builder.load(total), block(outputs, zero), align=4)

    def product(
        _: Any, inputs: Any, active: Any, weight: Any, bias: Any, outputs: Any, start: Any
    ) -> Any:
        return types.void(inputs, active, weight, bias, outputs, types.intp), emit

    return intrinsic(product)


_hidden_product, _output_product = _block_product(HIDDEN_BLOCK), _block_product(OUTPUT_BLOCK)


def padded(weight: Array, bias: Array, inputs: int, block: int) -> tuple[Array, Array]:
    """With zeros, to `inputs` rows and whole blocks of columns."""
    more = -len(bias) % block
    weight = np.pad(weight, ((0, inputs - len(weight)), (0, more)))
    return np.ascontiguousarray(weight, np.float32), np.pad(bias, (0, more)).astype(np.float32)


@helper
def _active(inputs: Array, rectified: bool, scratch: Array) -> int:
    """List the inputs that count. Leaving out the negative ones is the ReLU."""
    count = 0
    for i in range(len(inputs)):
        scratch[count] = i
        count += (inputs[i] > 0) | ((inputs[i] < 0) & (not rectified))
    return count


@helper
def hidden_layer(
    inputs: Array, rectified: bool, weight: Array, bias: Array, outputs: Array, scratch: Array
) -> None:
    active = scratch[: _active(inputs, rectified, scratch)]
    for start in range(0, len(outputs), HIDDEN_BLOCK):
        _hidden_product(inputs, active, weight, bias, outputs, start)


@helper
def output_layer(inputs: Array, weight: Array, bias: Array, outputs: Array, scratch: Array) -> None:
    _output_product(inputs, scratch[: _active(inputs, True, scratch)], weight, bias, outputs, 0)
