"""ln and exp as plain arithmetic, so that a loop over them can use vector instructions.

Both are right to about twelve digits.
"""

import numpy as np

from nbts_cli.kernels.jit import inlined

_LN_2 = float(np.log(2))
_MANTISSA = 52  # bits
_ROOT_OF_HALF = int(np.float64(0.5**0.5).view(np.int64))
# A whole number that is added to this stands in its last bits.
_SHIFTER = 1.5 * 2.0**_MANTISSA
_SHIFTER_BITS = int(np.float64(_SHIFTER).view(np.int64))
_BIAS, _LOWEST_EXPONENT = 1023, -700.0


@inlined
def ln(x: float) -> float:
    """Of a positive number: x = 2^k m with m near one, and ln m = 2 artanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_OF_HALF) >> _MANTISSA
    m = np.int64(bits - (k << _MANTISSA)).view(np.float64)
    s = (m - 1) / (m + 1)
    q = s * s
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11 + q * (1 / 13))))))
    return float((np.int64(k + _SHIFTER_BITS).view(np.float64) - _SHIFTER) * _LN_2 + 2 * s * series)


@inlined
def exp(x: float) -> float:
    """Of a number under 700: x = k ln 2 + r with a small r, whose series is short."""
    x = max(x, _LOWEST_EXPONENT)
    shifted = x * (1 / _LN_2) + _SHIFTER
    r = x - (shifted - _SHIFTER) * _LN_2
    tail = 1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    k = np.float64(shifted).view(np.int64) - _SHIFTER_BITS
    return float(series * np.int64((k + _BIAS) << _MANTISSA).view(np.float64))
