"""Each pair's odds, averaged over which of the studies it may be active in."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.calls import SCORE_DECIMALS
from nbts_cli.mixtures import mixture_weights
from nbts_cli.scan.inference import scan
from nbts_cli.scan.membership import Membership, PairList
from nbts_cli.studies.matching import Matched
from nbts_cli.studies.stacking import Stacked, stack
from nbts_cli.studies.study import Study

_LEAST_DOUBT = 1e-9
_STEPS = 100
_MOST_SUBSETS = 16


@dataclass(frozen=True)
class Averaged:
    genes: Ints  # by pair, rows among the matched
    lncrnas: Ints
    scores: Floats
    lists: Ints  # each pair's PairList
    weights: dict[tuple[int, ...], float]  # of the subsets, among pairs that all studies measured


def subsets(count: int) -> list[tuple[int, ...]]:
    """Every one while they are few; otherwise all studies, all but one, and each alone."""
    sizes = range(count, 0, -1) if 2**count <= _MOST_SUBSETS else (count, count - 1, 1)
    return [members for size in sizes for members in combinations(range(count), size)]


def average(studies: list[Study], genes: Matched, lncrnas: Matched) -> Averaged:
    """Each subset is fitted as one experiment, with classes and a null of its own."""
    width, scans = len(lncrnas.labels), {}
    for members in subsets(len(studies)):
        if stacked := stack(studies, members, genes, lncrnas):
            scans[members] = _scan(stacked, width)
    keys = np.unique(np.concatenate([found.keys for found in scans.values()]))
    odds, lists = np.zeros((len(keys), len(scans))), np.full(len(keys), PairList.FAR)
    for subset, found in enumerate(scans.values()):
        slots = np.searchsorted(keys, found.keys)
        odds[slots, subset] = found.scores / np.maximum(1 - found.scores, _LEAST_DOUBT)
        lists[slots] = np.maximum(lists[slots], found.lists)
    rows, columns = np.divmod(keys, width)
    is_measured = (genes.slots[rows] >= 0) & (lncrnas.slots[columns] >= 0)
    is_covered = np.column_stack([is_measured[:, members].all(axis=1) for members in scans])

    # Pairs of one list that the same studies measured share their weights.
    _, groups = np.unique(np.column_stack([lists, is_covered]), axis=0, return_inverse=True)
    mean_odds = np.zeros(len(keys))
    for group in np.unique(groups):
        alike = groups.ravel() == group
        mean_odds[alike] = odds[alike] @ _weights(odds[alike], is_covered[alike][0])
    overall = _weights(odds[is_covered.all(axis=1)], np.ones(len(scans), bool))
    return Averaged(
        genes=rows,
        lncrnas=columns,
        scores=(mean_odds / (1 + mean_odds)).round(SCORE_DECIMALS),
        lists=lists,
        weights=dict(zip(scans, overall.round(3).tolist(), strict=True)),
    )


class _Scanned(NamedTuple):
    keys: Ints  # the row of the matched gene times the width, plus that of the lncRNA
    scores: Floats
    lists: Ints


def _scan(stacked: Stacked, width: int) -> _Scanned:
    membership = Membership(stacked.genome, by_position=True)
    posterior = scan(stacked.genome, membership, lambda _: None)
    genes, lncrnas = stacked.genome.genes_and_lncrnas(posterior.pairs.keys)
    keys = stacked.genes[genes] * width + stacked.lncrnas[lncrnas]
    return _Scanned(keys, posterior.scores, posterior.lists(membership))


def _weights(odds: Floats, is_allowed: Bools) -> Floats:
    """Of the subsets. 1 + odds is a pair's likelihood against the null."""
    return mixture_weights(1 + odds, is_allowed.astype(float), _STEPS)
