"""A layer of the step network, in vector instructions that keep all sums in registers.

Numba's own vectorizer writes the sums back after every input, which takes three times as long.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..geometry.jit import helper
from ..geometry.primitives import Array

HIDDEN_BLOCK, OUTPUT_BLOCK = 64, 40


def _block_product(size: int) -> Any:
    """`outputs[start:][:size] = bias[start:][:size] + sum(inputs[i] * weight[i, start:][:size])`,
    over the `i` in `active`.
    """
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
