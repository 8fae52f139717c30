"""Rounding that makes a result independent of the user's units."""

import numpy as np

from lmpcgen.support.arrays import Array


def on_grid(values: Array) -> Array:
    """Scaled columns rounded to multiples of 2^-40, which survive a trip through user units."""
    return np.asarray(np.round(values * 2.0**40) / 2.0**40 + 0.0)


def snapped(values: Array, bits: int = 40) -> Array:
    """Rounded to `bits` significant bits, which removes the noise that units leave."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**bits), exponent - bits))
