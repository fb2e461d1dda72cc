"""Choosing the lasso's λ: glmnet's grid, and cross-validation along it."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from nbts_cli.arrays import Floats, Ints
from nbts_cli.stages.selection.problem import LassoProblem
from nbts_cli.stages.selection.solvers import Lasso

FOLDS = 10
_GRID_STEPS = np.linspace(0, 1, 100)
# glmnet's rules for ending a path early.
_MIN_LENGTH = 5
_MAX_EXPLAINED = 0.999
_MIN_GAIN = 1e-5
_SHARPNESS = 2.0  # of the choice between penalties. By their likelihoods, it would be ½.
_NOISE_GRID = np.geomspace(1, 0.03, 16)


def penalty_grid(lasso: Lasso, problem: LassoProblem, most: int | None = None) -> Floats:
    """Falling penalties, down to the first that selects more than `most` columns."""
    rows, columns = problem.design.shape
    penalties = problem.largest_penalty * (1e-2 if rows < columns else 1e-4) ** _GRID_STEPS
    total = float(problem.response @ problem.response)
    fitted = lasso.predictions(np.arange(rows), penalties, (1 - _MAX_EXPLAINED) * total, most)
    explained = 1 - ((fitted - problem.response) ** 2).sum(axis=1) / total
    done = explained > _MAX_EXPLAINED
    done[_MIN_LENGTH:] |= (np.diff(explained) < _MIN_GAIN * explained[1:])[_MIN_LENGTH - 1 :]
    return penalties[: done.argmax() + 1 if done.any() else len(fitted)]


def training_folds(rng: np.random.Generator, rows: int) -> list[Ints]:
    fold_of = rng.permutation(rows) % FOLDS
    return [np.flatnonzero(fold_of != fold) for fold in range(min(FOLDS, rows))]


def held_out(training: Ints, rows: int) -> Ints:
    absent = np.ones(rows, bool)
    absent[training] = False
    return np.flatnonzero(absent)


def cross_validated_penalty(
    lasso: Lasso, response: Floats, grid: Floats, folds: list[Ints], caution: float
) -> float:
    """The largest penalty within `caution` standard errors of the least prediction error."""
    errors = _squared_errors(lasso, response, grid, folds)
    mean = errors.mean(axis=1)
    best = mean.argmin()
    allowance = caution * errors[best].std(ddof=1) / np.sqrt(len(response))
    return float(grid[(mean <= mean[best] + allowance).argmax()])


def penalty_above_noise(
    lasso: Lasso, folds: list[Ints], problem: LassoProblem, floor: Callable[[float], float]
) -> float:
    """Cross-validated, but no lower than the floor that the least prediction error sets.

    Only rows that are independent, as a background makes them, have a known level of chance.
    """
    total = float(problem.response @ problem.response) / len(problem.response)
    grid = problem.largest_penalty * _NOISE_GRID
    errors = _squared_errors(lasso, problem.response, grid, folds).mean(axis=1)
    # Penalties whose errors are all but equal share the choice, so that it cannot jump.
    best = softmax(-_SHARPNESS * len(problem.response) * np.log(errors + 1e-300)) @ np.log(grid)
    return max(float(np.exp(best)), floor(min(float(errors.min()), total)))


def _squared_errors(lasso: Lasso, response: Floats, grid: Floats, folds: list[Ints]) -> Floats:
    errors = np.empty((len(grid), len(response)))
    for training in folds:
        testing = held_out(training, len(response))
        errors[:, testing] = lasso.predictions(training, grid)[:, testing]
    return (errors - response) ** 2
