"""The weights of a mixture's components, by expectation-maximisation."""

from collections.abc import Callable

import numpy as np

from nbts_cli.arrays import Floats


def maximise(
    weights: Floats,
    expected_counts: Callable[[Floats], Floats],
    prior_counts: Floats | float,
    total: Floats | float,
    steps: int,
) -> Floats:
    """Repeat w ← (how many cases each component has at w + its prior count) / total."""
    for _ in range(steps):
        weights = (expected_counts(weights) + prior_counts) / total
    return weights


def mixture_weights(
    likelihoods: Floats,
    prior_counts: Floats,
    steps: int,
    start: Floats | None = None,
    cases: Floats | None = None,
) -> Floats:
    """Weights that sum to one, from `likelihoods` of rows × components.

    A row stands for so many `cases`, or for one. The start is at the prior unless it is given.
    """
    counts = np.ones(len(likelihoods)) if cases is None else cases

    def expected_counts(weights: Floats) -> Floats:
        return weights * ((counts / (likelihoods @ weights)) @ likelihoods)

    start = prior_counts / prior_counts.sum() if start is None else start
    return maximise(start, expected_counts, prior_counts, counts.sum() + prior_counts.sum(), steps)
