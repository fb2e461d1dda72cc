"""Every gene's posterior over supports, given what may enter them and at what odds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.supports import weigh_supports
from nbts_cli.scan.effects import log_ratios
from nbts_cli.scan.genome import Genome
from nbts_cli.stages.selection.priors import MAX_REGULATORS

MOST_OPENED, NEGLIGIBLE = 48, 0.005
_GENES_AT_ONCE = 256


@dataclass(frozen=True)
class NoisePrior:
    """σ² is a scaled inverse χ², as in limma, around a trend in the counting noise."""

    log_levels: Floats  # genes × levels
    squares: Floats  # by gene: `degrees` times the trend
    degrees: float
    levels: Ints  # each gene's likeliest

    @classmethod
    def flat(cls, genome: Genome) -> "NoisePrior":
        levels = genome.background.levels_of(genome.genes)
        shape = len(levels), len(genome.background.precisions)
        return cls(np.zeros(shape), np.zeros(len(levels)), 0.0, levels)


class Terms(NamedTuple):
    """Columns that may enter genes' supports."""

    genes: Ints
    columns: Ints  # rows of Genome.columns
    odds: Floats  # tables × Z_GRID
    tables: Ints  # each term's row in `odds`
    discounts: Floats  # the log of what each term's odds are divided by


@dataclass(frozen=True)
class Weighed:
    chances: list[Floats]  # for each set of terms, as is `z`
    z: list[Floats]
    levels: Ints  # of own noise, by gene, under its likeliest support
    genes: Ints  # by opened support, as are the next two
    supports: Ints  # rows of Genome.columns, padded with -1
    weights: Floats

    def likeliest(self) -> Ints:
        """Each gene's best support."""
        firsts = np.searchsorted(self.genes, np.arange(len(self.levels)))
        return self.supports[np.lexsort((-self.weights, self.genes))[firsts]]


def weigh(
    genome: Genome, noise: NoisePrior, sets: list[Terms], budget: int = MOST_OPENED
) -> Weighed:
    count, held = len(genome.genes), int(genome.has_past)
    own = np.arange(count * held)
    sets = [
        Terms(own, genome.first_past + own, sets[0].odds[:1], 0 * own, np.zeros(len(own))),
        *sets,
    ]
    firsts = np.cumsum([0, *(len(terms.odds) for terms in sets)])
    order = np.argsort(genes := np.concatenate([terms.genes for terms in sets]), kind="stable")
    starts = np.searchsorted(genes[order], np.arange(count + 1))
    columns = np.concatenate([terms.columns for terms in sets])[order]
    # A support holds a lncRNA once, in whichever form.
    owners = np.where(columns < genome.first_sample, columns % genome.width, columns)
    tables = np.concatenate([t.tables + first for t, first in zip(sets, firsts, strict=False)])[
        order
    ]
    discounts = np.concatenate([terms.discounts for terms in sets])[order]
    ratios = log_ratios(np.concatenate([terms.odds for terms in sets]))
    most = held + max(min(MAX_REGULATORS, genome.background.free // 3), 1)
    results, levels = np.zeros((2, len(order))), np.zeros(count, np.int64)
    candidates, precisions = genome.columns, genome.background.precisions

    def work(block: slice) -> tuple[Ints, Ints, Floats]:
        weights = np.zeros((block.stop - block.start, budget + held))
        supports = np.empty((*weights.shape, most), np.int64)
        weigh_supports(
            genome.genes[block],
            noise.log_levels[block],
            noise.squares[block],
            noise.degrees,
            candidates,
            precisions,
            starts[block.start : block.stop + 1],
            columns,
            owners,
            tables,
            discounts,
            ratios,
            held,
            NEGLIGIBLE,
            results[0],
            results[1],
            supports,
            weights,
            levels[block],
        )
        return block.start + np.nonzero(weights)[0], supports[weights > 0], weights[weights > 0]

    opened = zip(*genome.in_blocks(work, count, _GENES_AT_ONCE), strict=True)
    results[:, order] = results.copy()
    chances, z = (np.split(row, np.cumsum([len(t.genes) for t in sets]))[1:-1] for row in results)
    return Weighed(chances, z, levels, *map(np.concatenate, opened))
