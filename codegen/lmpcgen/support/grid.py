"""Rounding: to a grid that the user's units cannot move, and to the C's precision."""

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.support.arrays import Array


def on_grid(values: Array) -> Array:
    """Scaled columns rounded to multiples of 2^-40, which survive a trip through user units."""
    return np.asarray(np.round(values * 2.0**40) / 2.0**40 + 0.0)


def snapped(values: Array, bits: int = 40) -> Array:
    """Rounded to `bits` significant bits, which removes the noise that units leave."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**bits), exponent - bits))


def rounded(values: ArrayLike, precision: str) -> Array:
    """The values as the C will hold them."""
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=float).astype(precision).astype(float)


def rounded_towards(values: ArrayLike, precision: str, direction: float) -> Array:
    """Rounded down (direction -1) or up (+1), for limits that must not move outwards."""
    exact, near = np.asarray(values, dtype=float), rounded(values, precision).astype(precision)
    stepped = np.nextafter(near, np.array(direction * np.inf, dtype=precision))
    return np.where((near - exact) * direction < 0, stepped, near).astype(float)
