"""What the scan hands to the genes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, spans


class Shortlist(NamedTuple):
    """One gene's lncRNAs that can matter, in the order of their indices, and its noise."""

    lncrnas: Ints
    scores: Floats
    q_values: Floats
    z: Floats  # in the form that fits best
    bars: Floats  # the |z| at which each is as likely real as not
    is_within_reach: Bools  # of its bar, in some subsamples
    forms: Ints  # in which each fits best
    rivals: np.ndarray  # the ID of a gene that does as well as each, or ""

    supports: Ints  # of lncRNAs, padded with -1. There are none unless they could form a group.
    support_probabilities: Floats

    likeliest: Ints  # the lncRNAs of the likeliest support, padded likewise
    outliers: list[int]  # among the modelled samples
    level_posterior: Floats  # of the noise levels
    prior_squares: float  # of σ², as is the next
    prior_degrees: float


_BY_PAIR, _BY_SUPPORT, _BY_GENE = (
    Shortlist._fields[:8],
    Shortlist._fields[8:10],
    Shortlist._fields[10:],
)


@dataclass(frozen=True)
class Shortlists:
    """Those of many genes in a few arrays, which are quick to make and to send to a worker."""

    joined: dict[str, np.ndarray]  # each field of Shortlist, gene after gene; outliers are padded
    pair_starts: Ints  # where each gene's begin, and where the last one's end
    support_starts: Ints

    def take(self, genes: Ints) -> "Shortlists":
        pairs, pair_starts = _of_genes(self.pair_starts, genes)
        supports, support_starts = _of_genes(self.support_starts, genes)
        joined = {
            name: self.joined[name][slots]
            for names, slots in ((_BY_PAIR, pairs), (_BY_SUPPORT, supports), (_BY_GENE, genes))
            for name in names
        }
        return Shortlists(joined, pair_starts, support_starts)

    @property
    def within_reach_counts(self) -> Ints:
        """By gene, as is the next."""
        return np.diff(np.append(0, np.cumsum(self.joined["is_within_reach"]))[self.pair_starts])

    @property
    def outlier_counts(self) -> Ints:
        return (self.joined["outliers"] >= 0).sum(axis=1)

    def __iter__(self) -> Iterator[Shortlist]:
        joined, by_field = self.joined, dict[str, list[Any]]()
        for names, starts in ((_BY_PAIR, self.pair_starts), (_BY_SUPPORT, self.support_starts)):
            slices = [slice(*ends) for ends in pairwise(starts.tolist())]
            by_field |= {name: list(map(joined[name].__getitem__, slices)) for name in names}
        by_field |= {name: list(joined[name]) for name in ("likeliest", "level_posterior")}
        by_field |= {name: joined[name].tolist() for name in ("prior_squares", "prior_degrees")}
        by_field["outliers"] = [[s for s in row if s >= 0] for row in joined["outliers"].tolist()]
        return map(Shortlist, *(by_field[name] for name in Shortlist._fields))


def _of_genes(starts: Ints, genes: Ints) -> tuple[Ints, Ints]:
    """The indices of these genes' entries, and their starts among those."""
    firsts, stops = starts[genes], starts[genes + 1]
    return spans(firsts, stops), np.append(0, np.cumsum(stops - firsts))
