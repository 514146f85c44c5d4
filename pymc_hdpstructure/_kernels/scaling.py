"""Keeping the forward probabilities within float32's range.

Dividing by their total at every locus would make each locus wait for that division. So they start
high, and are raised again by a power of two once any lane's total has fallen to 1.
"""

from typing import Any

import numpy as np

from pymc_hdpstructure._kernels.compiler import inlined
from pymc_hdpstructure._kernels.simd import LANES, count, float_bits, from_bits, splat, store, where

_BIAS = 127
_RAISED = 60  # the exponent that totals are raised to
_HIGHEST = 100  # unphased copies without calls double their total at each locus


@inlined
def is_out_of_range(total: Any) -> bool:
    """Whether any lane is too high or under 1, where the subtraction wraps around."""
    return count(float_bits(total) - (_BIAS << 23) > (_HIGHEST << 23)) > 0


@inlined
def raised(total: Any, power: Any) -> Any:
    """The factor that brings `total` back into range, and `power` with its exponent added."""
    exponent = (2 * _BIAS + _RAISED) - (float_bits(total) >> 23)
    exponent = where(exponent < 2 * _BIAS, exponent, 2 * _BIAS)
    return from_bits(exponent << 23), power + exponent - _BIAS


@inlined
def no_power() -> Any:
    return splat(np.uint32(0))


@inlined
def add_log(total: Any, power: Any, log_likelihood: np.ndarray) -> None:
    """Add the logarithm of what `total` would be if it had never been raised."""
    totals, powers = np.empty((1, LANES), np.float32), np.empty((1, LANES), np.uint32)
    store(totals, 0, total)
    store(powers, 0, power)
    for lane in range(LANES):
        power_of_two = np.int32(powers[0, lane]) * np.log(2)
        log_likelihood[lane] += np.log(np.float64(totals[0, lane])) - power_of_two
