"""Every gene's posterior over supports, equations (6) and (7), given the terms that may enter."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.support_state import Columns
from nbts_cli.kernels.supports import Entries, Found, Genes, Rules, weigh_supports
from nbts_cli.kernels.z_scale import Z_GRID, Z_LIMIT, Z_STEP, log_prior_factors
from nbts_cli.scan.genome import Genome
from nbts_cli.stages.selection.priors import MAX_REGULATORS, most_regulators

MOST_OPENED = 48  # supports of one gene
NEGLIGIBLE = 0.005  # a support that cannot reach this share of the best one's weight stays closed
_GENES_AT_ONCE = 256
NO_COUNT_FACTORS = np.zeros(MAX_REGULATORS + 2)


@dataclass(frozen=True)
class NoisePrior:
    """Of h, and of σ²: a scaled inverse χ², as in limma, around a trend in the counting noise."""

    log_level_weights: Floats  # genes × noise levels
    sums_of_squares: Floats  # by gene: `degrees` times the trend
    degrees: Floats  # by gene
    likeliest_levels: Ints  # by gene

    @classmethod
    def flat(cls, genome: Genome) -> "NoisePrior":
        levels = genome.background.noise_levels_of(genome.genes)
        shape = len(levels), len(genome.background.precisions)
        return cls(np.zeros(shape), np.zeros(len(levels)), np.zeros(len(levels)), levels)


class Terms(NamedTuple):
    """Columns that may enter genes' supports. All but `odds` are by term."""

    genes: Ints
    columns: Ints  # rows of Genome.columns
    odds: Floats  # tables × Z_GRID
    tables: Ints  # the term's row in `odds`
    log_size_weights: Floats  # the log of what its odds are multiplied by

    @classmethod
    def without_odds(cls, genes: Ints, columns: Ints) -> "Terms":
        """For terms that are held in every support, or of which only z is wanted."""
        never = np.zeros((1, len(Z_GRID)))
        return cls(genes, columns, never, np.zeros_like(genes), np.zeros(len(genes)))

    def log_odds(self, z: Floats) -> Floats:
        """Of each term, at its z."""
        places = (z.clip(-Z_LIMIT, Z_LIMIT) + Z_LIMIT) / Z_STEP
        below = np.minimum(places.astype(np.int64), len(Z_GRID) - 2)
        factors = log_prior_factors(self.odds)
        low, high = factors[self.tables, below], factors[self.tables, below + 1]
        return low + (places - below) * (high - low) + z**2 / 2 + self.log_size_weights

    def of_genes(self, genes: Ints) -> "Terms":
        kept = np.isin(self.genes, genes)
        return Terms(
            self.genes[kept],
            self.columns[kept],
            self.odds,
            self.tables[kept],
            self.log_size_weights[kept],
        )


@dataclass(frozen=True)
class SupportPosterior:
    # For each set of terms:
    inclusion: list[Floats]  # the probability that the term is in its gene's support
    z: list[Floats]  # beside whatever else explains the gene
    z_alone: list[Floats]
    # By gene:
    level_posterior: Floats  # × noise levels
    # By opened support:
    genes: Ints
    supports: Ints  # rows of Genome.columns, padded with -1
    probabilities: Floats

    @cached_property
    def noise_levels(self) -> Ints:
        """Each gene's likeliest."""
        return self.level_posterior.argmax(axis=1)

    def likeliest(self) -> Ints:
        """Each gene's best support."""
        firsts = np.searchsorted(self.genes, np.arange(len(self.noise_levels)))
        return self.supports[np.lexsort((-self.probabilities, self.genes))[firsts]]


def support_posterior(
    genome: Genome,
    noise: NoisePrior,
    sets: list[Terms],
    most_opened: int = MOST_OPENED,
    log_count_factors: Floats = NO_COUNT_FACTORS,
) -> SupportPosterior:
    gene_count, held = len(genome.genes), int(genome.has_past)
    with_past = np.arange(gene_count * held)
    sets = [Terms.without_odds(with_past, genome.first_past_column + with_past), *sets]
    terms, order = _by_gene(sets)
    starts = np.searchsorted(terms.genes, np.arange(gene_count + 1))
    # A support holds a lncRNA once, in whichever form.
    lncrnas = genome.lncrnas_in(terms.columns)
    owners = np.where(lncrnas >= 0, lncrnas, terms.columns)
    entries = Entries(terms.columns, owners, terms.tables, terms.log_size_weights)
    columns = Columns(genome.columns, genome.column_squares, genome.background.precisions)
    rules = Rules(
        log_factors=log_prior_factors(terms.odds),
        lncrnas=genome.lncrna_count,
        log_count_factors=log_count_factors,
        held=held,
        negligible=NEGLIGIBLE,
    )
    most_members = held + most_regulators(genome.background.free)
    inclusion, z, z_alone = np.zeros((3, len(terms.genes)))
    level_posterior = np.zeros(noise.log_level_weights.shape)

    def weigh(block: slice) -> tuple[Ints, Ints, Floats]:
        probabilities = np.zeros((block.stop - block.start, most_opened + held))
        supports = np.empty((*probabilities.shape, most_members), np.int64)
        of_block = Genes(
            responses=genome.genes[block],
            log_level_weights=noise.log_level_weights[block],
            prior_squares=noise.sums_of_squares[block],
            prior_degrees=noise.degrees[block],
            starts=starts[block.start : block.stop + 1],
        )
        found = Found(inclusion, z, z_alone, supports, probabilities, level_posterior[block])
        weigh_supports(of_block, columns, entries, rules, found)
        genes, opened = np.nonzero(probabilities)
        return block.start + genes, supports[genes, opened], probabilities[genes, opened]

    def by_set(values: Floats) -> list[Floats]:
        as_given = np.empty_like(values)
        as_given[order] = values
        _pasts, *others = np.split(as_given, np.cumsum([len(part.genes) for part in sets[:-1]]))
        return others

    blocks = genome.in_blocks(weigh, gene_count, _GENES_AT_ONCE)
    genes, supports, probabilities = map(np.concatenate, zip(*blocks, strict=True))
    return SupportPosterior(
        by_set(inclusion),
        by_set(z),
        by_set(z_alone),
        level_posterior,
        genes,
        supports,
        probabilities,
    )


def _by_gene(sets: list[Terms]) -> tuple[Terms, Ints | slice]:
    """All the sets as one that is sorted by gene, and the order that sorts them."""
    genes = np.concatenate([terms.genes for terms in sets])
    is_sorted = (genes[:-1] <= genes[1:]).all()
    order = slice(None) if is_sorted else np.argsort(genes, kind="stable")
    first_tables = np.cumsum([0, *(len(terms.odds) for terms in sets[:-1])])
    tables = [terms.tables + first for terms, first in zip(sets, first_tables, strict=True)]
    joined = Terms(
        genes=genes[order],
        columns=np.concatenate([terms.columns for terms in sets])[order],
        odds=np.concatenate([terms.odds for terms in sets]),
        tables=np.concatenate(tables)[order],
        log_size_weights=np.concatenate([terms.log_size_weights for terms in sets])[order],
    )
    return joined, order
