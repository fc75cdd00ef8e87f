"""Weights as the integers that an FPGA multiplies by."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, check_flag, check_int


def check_word(bits: int, shift: int | None) -> tuple[int, int | None]:
    return check_int("bits", bits, 2, 32), None if shift is None else check_int("shift", shift, -64, 64)


def to_fixed_point(
    weights: ArrayLike, bits: int = 16, shift: int | None = None, conjugate: bool = True
) -> tuple[np.ndarray, int]:
    """Signed integers, with I and Q along a new last axis, and their shift: a value is (I + jQ) / 2**shift.

    weights: M values; or a table that shares one shift, such as bands x M weights or the taps from `to_fir`
    bits: of each integer, 2 to 32
    shift: the fractional bits, -64 to 64; None takes the largest at which the values fit
    conjugate: gives conj(w), ready to multiply and add; turn it off for taps, which are so already
    """
    bits, shift = check_word(bits, shift)
    values = np.asarray(weights, dtype=complex)
    is_table = values.ndim == 2 and values.size > 1
    if not ((values.ndim == 1 or is_table) and values.any() and np.isfinite(values).all()):
        raise DataError("weights must be a vector or a table of finite values, not all zero")
    parts = np.stack([values.real, -values.imag if check_flag("conjugate", conjugate) else values.imag], axis=-1)
    peak = float(np.abs(parts).max())
    largest = bits - 1 - math.frexp(peak)[1]
    if round(math.ldexp(peak, largest)) == 2 ** (bits - 1):  # the most negative code is unused: it has no negation
        largest -= 1
    if shift is None:
        shift = largest
    elif shift > largest:
        raise DataError(f"a weight of {peak:.3g} overflows {bits} bits at shift {shift}; it needs {largest} or less")
    return np.rint(np.ldexp(parts, shift)).astype(np.int32), shift
