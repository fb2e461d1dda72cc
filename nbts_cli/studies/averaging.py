"""Each pair's odds, averaged over which of the studies it may be active in."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.calls import SCORE_DECIMALS
from nbts_cli.options import Options
from nbts_cli.scan.inference import infer
from nbts_cli.scan.membership import FAR, Membership
from nbts_cli.studies.matching import Matched
from nbts_cli.studies.stacking import stack
from nbts_cli.studies.study import Study

_SURE = 1e-9
_MOST_SUBSETS = 16


@dataclass(frozen=True)
class Averaged:
    genes: Ints  # by pair, rows among the matched
    lncrnas: Ints
    scores: Floats
    lists: Ints  # as in `pooled.membership`
    weights: dict[tuple[int, ...], float]  # of the subsets, among pairs that all studies measured


def subsets(count: int) -> list[tuple[int, ...]]:
    """Every one while they are few; otherwise all studies, all but one, and each alone."""
    sizes = range(count, 0, -1) if 2**count <= _MOST_SUBSETS else (count, count - 1, 1)
    return [members for size in sizes for members in combinations(range(count), size)]


def average(studies: list[Study], genes: Matched, lncrnas: Matched, threads: int) -> Averaged:
    """Each subset is fitted as one experiment, with classes and a null of its own."""
    width, fits = len(lncrnas.labels), {}
    for members in subsets(len(studies)):
        if stacked := stack(studies, members, genes, lncrnas, threads):
            genome, rows, columns = stacked
            classes = Membership(genome, by_position=True)
            posterior = infer(genome, classes, Options.iterations, lambda _: None)
            i, j = np.divmod(posterior.pairs.keys, genome.width)
            fits[members] = (
                rows[i] * width + columns[j],
                posterior.scores,
                classes.lists(posterior.pairs.keys),
            )
    keys = np.unique(np.concatenate([own for own, _, _ in fits.values()]))
    odds, lists = np.zeros((len(keys), len(fits))), np.full(len(keys), FAR)
    for column, (own, scores, kinds) in zip(odds.T, fits.values(), strict=True):
        slots = np.searchsorted(keys, own)
        column[slots], lists[slots] = (
            scores / np.maximum(1 - scores, _SURE),
            np.maximum(lists[slots], kinds),
        )
    rows, columns = np.divmod(keys, width)
    measured = (genes.slots[rows] >= 0) & (lncrnas.slots[columns] >= 0)
    covers = np.column_stack([measured[:, members].all(axis=1) for members in fits])
    # Pairs of one list that the same studies measured share their weights.
    groups = np.unique(np.column_stack([lists, covers]), axis=0, return_inverse=True)[1].ravel()
    mean = np.zeros(len(keys))
    for own in (groups == group for group in np.unique(groups)):
        mean[own] = odds[own] @ _weights(odds[own], covers[own][0])
    overall = _weights(odds[covers.all(axis=1)], np.ones(len(fits), bool)).round(3).tolist()
    return Averaged(
        rows,
        columns,
        (mean / (1 + mean)).round(SCORE_DECIMALS),
        lists,
        dict(zip(fits, overall, strict=True)),
    )


def _weights(odds: Floats, allowed: Bools) -> Floats:
    """By expectation-maximisation: 1 + odds is a pair's likelihood against the null."""
    weights = allowed / allowed.sum()
    for _ in range(100):
        weights = weights * ((1 / (1 + odds @ weights)) @ (1 + odds)) + allowed
        weights /= weights.sum()
    return weights
