"""Random numbers by counter: word n of a stream is SplitMix64's output for key + n·γ.

No word depends on the one before, so loops over them vectorise and can look ahead.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import uint32, uint64

from telopde.solvers.particles.kernels.compiler import helper

_ONE, _ROOT_HALF = (int(np.float64(value).view(np.int64)) for value in (1, 0.5**0.5))
_LN_2 = float(np.log(2))


@helper
def word(key: Any, counter: Any) -> Any:
    bits = uint64(key) + uint64(counter) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


def _half_word(_: Any, key: Any, counter: Any) -> Any:
    """32 bits, for the short streams within one division, whose keys are words.

    This is Wellons's hash triple32, with half of the key added before each of its first two
    rounds. AVX2 multiplies eight such numbers at once, but has no product of whole words. It is
    written for LLVM because numba would widen every step to 64 bits.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (whole, bits), half = arguments, ir.IntType(32)
        low, high = (builder.trunc(builder.lshr(whole, whole.type(n)), half) for n in (0, 32))
        rounds = (low, 17, 0xED5AD4BB), (high, 11, 0xAC4C1B51), (half(0), 15, 0x31848BAB)
        for salt, shift, factor in rounds:
            bits = builder.add(bits, salt)
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, half(shift))), half(factor))
        return builder.xor(bits, builder.lshr(bits, half(14)))

    return types.uint32(types.uint64, types.uint32), generate


half_word: Any = intrinsic(_half_word)


@helper
def fill(bits: Any, key: Any, count: Any) -> None:
    for index in range(count):
        bits[index] = half_word(key, index)


@helper
def uniform(key: Any, counter: Any) -> Any:
    """Uniform on [0, 1), with 53 bits."""
    return np.int64(word(key, counter) >> uint64(11)) * 2.0**-53


@helper
def below(count: Any, bits: Any) -> Any:
    """Uniform on 0, ..., count − 1, from 32 random bits."""
    return (uint64(uint32(bits)) * uint64(uint32(count))) >> uint64(32)


@helper
def exponential(bits: Any) -> Any:
    """−ln of a uniform from 32 random bits, to 2e-11. `np.log` would not vectorise."""
    level = np.float64(np.int32(bits)) + (2**31 + 0.5)
    # level = 2^power·near, with near between √½ and √2, and ln(near) = 2·artanh(s).
    shifted = uint64(np.float64(level).view(np.int64) + _ONE - _ROOT_HALF)
    power = np.int32(shifted >> uint64(52)) - np.int32(1023 + 32)
    near = np.int64(np.int64(shifted & uint64(2**52 - 1)) + _ROOT_HALF).view(np.float64)
    s = (near - 1) / (near + 1)
    t = s * s
    series = 2 + t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * (2 / 11)))))
    return np.int32(power) * -_LN_2 - s * series
