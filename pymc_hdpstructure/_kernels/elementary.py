"""Logarithms, exponentials and normal variates for float32 lanes, to that type's precision."""

import math
from typing import Any

from pymc_hdpstructure._kernels.compiler import inlined
from pymc_hdpstructure._kernels.simd import float_bits, from_bits, sqrt, to_float, where
from pymc_hdpstructure._kernels.uniform import next_uniform

_ONE, _ROOT_OF_HALF = 0x3F800000, 0x3F3504F3  # as bits
_LOG_2 = math.log(2)
_LOG_2_HEAD = 0.693359375  # so few bits that its multiples are exact
_ROUNDER = 1.5 * 2.0**23


@inlined
def log(x: Any) -> Any:
    """For positive x, from the exponent's bits and a series for the mantissa."""
    bits = float_bits(x) + (_ONE - _ROOT_OF_HALF)
    mantissa = from_bits((bits & 0x7FFFFF) + _ROOT_OF_HALF)
    s = (mantissa - 1) / (mantissa + 1)
    z = s * s
    series = s * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9)))))
    return (to_float(bits >> 23) - 127) * _LOG_2 + series


@inlined
def exp(x: Any) -> Any:
    """For x up to 0, and no smaller than exp(-80)."""
    x = where(x > -80, x, -80)
    rounded = x * (1 / _LOG_2) + _ROUNDER
    n = rounded - _ROUNDER
    r = x - n * _LOG_2_HEAD - n * (_LOG_2 - _LOG_2_HEAD)
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040)))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * tail)))
    return series * from_bits((float_bits(rounded) + 127) << 23)


@inlined
def next_normal(state: Any) -> Any:
    """By Box and Muller's method."""
    u, state = next_uniform(state)
    v, state = next_uniform(state)
    y = (v - 0.5) * math.pi
    z = y * y
    tail = 1 / 5040 - z * (1 / 362880 - z * (1 / 39916800))
    return sqrt(-2 * log(u)) * y * (1 - z * (1 / 6 - z * (1 / 120 - z * tail))), state
