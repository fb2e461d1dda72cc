"""The scale of a pair's evidence z, equation (3), and the grid on which its odds are tabled."""

import numpy as np

from nbts_cli.arrays import Floats, Ints

# Odds are tabled up to this |z|. Beyond it, only the likelihood grows.
Z_LIMIT, Z_STEP = 8.0, 0.125
Z_GRID = np.arange(-Z_LIMIT, Z_LIMIT + Z_STEP, Z_STEP)
Z_ZERO = len(Z_GRID) // 2  # the index of z = 0
# Bartlett's correction, in degrees of freedom. With it, z is nearly standard normal.
BARTLETT = 1.5
_NO_ODDS = 1e-30
NO_FACTOR = float(np.log(_NO_ODDS) - Z_LIMIT**2 / 2)  # what no odds give at the ends of the grid


def as_z(correlations: Floats, degrees: Floats | float) -> Floats:
    """z = sign(r) √(-(degrees - 1.5) ln(1 - r²)), the root of twice the log likelihood ratio."""
    r_squared = np.minimum(correlations**2, 1 - 1e-9)
    return np.sign(correlations) * np.sqrt(-(degrees - BARTLETT) * np.log1p(-r_squared))


def as_t(z: Floats, degrees: Floats | float) -> Floats:
    """The |t| statistic of a regression whose log likelihood ratio is z² / 2."""
    largest_exponent = 100
    return np.sqrt(degrees * np.expm1(np.minimum(z**2 / degrees, largest_exponent)))


def on_grid(z: Floats, coarseness: int = 1) -> Ints:
    """The nearest index of Z_GRID that is a multiple of `coarseness`."""
    places = (np.clip(z, -Z_LIMIT, Z_LIMIT) + Z_LIMIT) / (Z_STEP * coarseness)
    return np.rint(places).astype(np.int64) * coarseness


def log_prior_factors(odds: Floats) -> Floats:
    """ln(odds(z) / exp(z² / 2)) on Z_GRID: what a member gives to a support's weight in (6)."""
    return np.log(odds + _NO_ODDS) - Z_GRID**2 / 2


def log_odds_at(z: Floats, log_factors: Floats, tables: Ints | int = 0) -> Floats:
    """Between the grid's points. Each z has its row among these `log_prior_factors`."""
    places = (z.clip(-Z_LIMIT, Z_LIMIT) + Z_LIMIT) * (1 / Z_STEP)
    below = np.minimum(places.astype(np.int64), len(Z_GRID) - 2)
    slots = np.asarray(below + tables * len(Z_GRID), np.int64)
    low, high = log_factors.take(slots, mode="clip"), log_factors.take(slots + 1, mode="clip")
    return low + (places - below) * (high - low) + z**2 / 2


def correlation_at(z: float, degrees: float) -> float:
    """The |r| that `as_z` turns into this z."""
    return float(np.sqrt(-np.expm1(-(z**2) / (degrees - BARTLETT))))
