"""R of equation (8): a gene and a lncRNA may only go with the same module of other genes.

If a rival is linked to the gene at odds b and to the lncRNA at odds c, it adds b c / (1 + b + c)
to R. That is what the pair's odds lose when links may form no circle.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, by_blocks, rows_in_cache, unit_rows
from nbts_cli.experiment.shared_reads import are_copies
from nbts_cli.kernels.z_scale import as_z
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.screen import SHORTLIST, Screen
from nbts_cli.scan.strong_effects import StrongEffects
from nbts_cli.scan.support_posterior import NoisePrior, SupportPosterior
from nbts_cli.threads import in_blocks

_RIVALS = 24  # for each lncRNA
_SAMPLED_GENES = 1000
FEWEST_LINKS = 0.3  # per gene, as the residuals hide a module that a lncRNA marks
_SMALL_TABLE = 1000  # genes. A smaller table holds only a part of each gene's partners.
_FEWEST_TARGETS = 4  # that show a lncRNA to be a regulator
_MAYBE_COPIES = 0.9  # the correlation from which two genes' counts are compared
_CELLS = 250_000  # of the rivals' profiles in a block


class Rivalry(NamedTuple):
    """By pair."""

    log_r: Floats
    best_rival: Ints  # a gene, or -1
    z_alone: Floats  # the pair's own z, at the noise level at which its rivals are measured

    @classmethod
    def none(cls, pairs: int) -> "Rivalry":
        return cls(np.zeros(pairs), np.full(pairs, -1), np.zeros(pairs))

    def take(self, slots: Ints) -> "Rivalry":
        return Rivalry(self.log_r[slots], self.best_rival[slots], self.z_alone[slots])


def learn_gene_links(
    genome: Genome, noise: NoisePrior, posterior: SupportPosterior
) -> StrongEffects:
    """The odds that two genes are linked beyond their regulators, learned as for lncRNAs."""
    genes, levels = genome.possible_rivals, posterior.noise_levels[genome.possible_rivals]
    sample = np.arange(min(len(genes), _SAMPLED_GENES))
    supports = posterior.likeliest[genes]

    def residuals_of(slots: Ints) -> Floats:
        return genome.residuals(genes[slots], supports[slots], levels[slots])

    sampled, at_once = residuals_of(sample), rows_in_cache(genome.background.free)
    of_all = by_blocks(
        lambda slots: residuals_of(slots).astype(np.float32), np.arange(len(genes)), at_once
    )

    def other_genes(rows: Ints) -> Bools:
        return sample[rows, None] != np.arange(len(genes))

    screen = Screen(genome.background, of_all)
    partners = screen.closest(sampled, levels[sample], SHORTLIST, other_genes)
    z = moderated_z(genome, noise, genes[sample], levels[sample], sampled, partners.correlations)
    others = max(len(genes) - 1, 1)
    links = StrongEffects.learn(
        z.ravel(),
        pairs=len(sample) * others,
        candidates=others,
        all_pairs=max(others, _SMALL_TABLE) / FEWEST_LINKS,
    )
    return replace(links, odds=links.odds_without_tail)


def weigh_rivals(
    genome: Genome,
    links: StrongEffects,
    noise: NoisePrior,
    noise_levels: Ints,
    keys: Ints,
    is_promising: Bools,
) -> Rivalry:
    """Only the promising ones among these pairs are given rivals."""
    found, slots = Rivalry.none(len(keys)), np.flatnonzero(is_promising)
    if not len(genome.possible_rivals):
        return found
    genes, lncrnas = genome.genes_and_lncrnas(keys[slots])
    distinct, of_pair = np.unique(lncrnas, return_inverse=True)
    usual_level = int(np.bincount(noise_levels[genome.possible_rivals]).argmax())
    rivals = _rivals_of(genome, links, distinct, usual_level)

    def weigh(block: slice) -> None:
        pairs = genes[block], lncrnas[block], rivals[of_pair[block]]
        of_block = _rivalry(genome, links, noise, noise_levels[genes[block]], *pairs)
        for whole, part in zip(found, of_block, strict=True):
            whole[slots[block]] = part

    in_blocks(weigh, len(slots), _at_once(genome))
    return found


def _at_once(genome: Genome) -> int:
    return 1 + _CELLS // (_RIVALS * genome.background.free)


def _rivalry(
    genome: Genome,
    links: StrongEffects,
    noise: NoisePrior,
    levels: Ints,
    genes: Ints,
    lncrnas: Ints,
    rivals: Ints,
) -> Rivalry:
    """R = 1 + Σ_rivals b c / (1 + b + c). `rivals` is pairs × _RIVALS, padded with -1."""

    def z_of(correlations: Floats) -> Floats:
        return moderated_z(genome, noise, genes, levels, genome.genes[genes], correlations)

    whitening = np.sqrt(genome.background.precisions[levels])
    gene = unit_rows(genome.genes[genes] * whitening)[..., None]
    lncrna = unit_rows(genome.lncrnas[lncrnas] * whitening)[..., None]

    def log_terms(profiles: Floats) -> Floats:
        """ln(b c / (1 + b + c)), from pairs × rivals × patterns."""
        log_b = links.log_odds(z_of((profiles @ gene).squeeze(axis=2)))
        log_c = links.log_odds(z_of((profiles @ lncrna).squeeze(axis=2)))
        return log_b + log_c - np.logaddexp(np.logaddexp(log_b, log_c), 0)

    profiles = unit_rows(genome.genes[rivals] * whitening[:, None])
    with_gene = (profiles @ gene).squeeze(axis=2)
    is_rival = (rivals >= 0) & (rivals != genes[:, None])
    # A copy shares the gene's very noise, and so would hide any regulator.
    pair, rank = np.nonzero(is_rival & (with_gene > _MAYBE_COPIES))
    counts = genome.transcripts.counts
    is_rival[pair, rank] = ~are_copies(counts[genes[pair]], counts[rivals[pair, rank]])
    singly = np.where(is_rival, log_terms(profiles), -np.inf)

    # The mean of a module measures it better than any one of its members, the lncRNA included.
    in_module = singly > 0
    as_module = log_terms(unit_rows((in_module * np.sign(with_gene))[:, None] @ profiles))
    as_module[in_module.sum(axis=1) < 2] = -np.inf

    log_one = np.zeros(len(genes))
    best = rivals[np.arange(len(genes)), singly.argmax(axis=1)]
    return Rivalry(
        log_r=np.logaddexp.reduce(np.column_stack([singly, as_module, log_one]), axis=1),
        best_rival=np.where(is_rival.any(axis=1), best, -1),
        z_alone=z_of((gene * lncrna).sum(axis=1)).ravel(),
    )


def moderated_z(
    genome: Genome,
    noise: NoisePrior,
    genes: Ints,
    levels: Ints,
    profiles: Floats,
    correlations: Floats,
) -> Floats:
    """The z of each gene's row of correlations under its prior of σ², as its lncRNAs have it."""
    total_squares = (profiles**2 * genome.background.precisions[levels]).sum(axis=1)
    shrinkage = np.sqrt(total_squares / (total_squares + noise.sums_of_squares[genes]))
    return as_z(
        correlations * shrinkage[:, None], genome.background.free + noise.degrees[genes, None]
    )


def _rivals_of(genome: Genome, links: StrongEffects, lncrnas: Ints, noise_level: int) -> Ints:
    """lncRNAs × _RIVALS: the genes closest to each, with -1 in place of its own targets."""
    profiles, levels = genome.lncrnas[lncrnas], np.full(len(lncrnas), noise_level)
    genes = genome.genes.astype(np.float32)[genome.possible_rivals]  # as the screen takes them
    nearest = Screen(genome.background, genes).closest(profiles, levels, _RIVALS)
    rivals = np.where(nearest.columns >= 0, genome.possible_rivals[nearest.columns], -1)
    z = as_z(nearest.correlations, genome.background.free)
    is_linked = links.log_odds(z) > 0
    hubs = np.flatnonzero(is_linked.sum(axis=1) >= _FEWEST_TARGETS)
    whitening = np.sqrt(genome.background.precisions[noise_level])

    def spare_targets(block: slice) -> None:
        hub = hubs[block]
        closest_genes = genome.genes[genome.possible_rivals[nearest.columns[hub]]]
        aligned = unit_rows(closest_genes * whitening) * np.sign(z[hub])[..., None]
        is_target = _targets(unit_rows(profiles[hub] * whitening), aligned, is_linked[hub])
        rivals[hub] = np.where(is_target, -1, rivals[hub])

    in_blocks(spare_targets, len(hubs), _at_once(genome))
    return rivals


def _targets(lncrnas: Floats, genes: Floats, is_linked: Bools) -> Bools:
    """The linked genes that the lncRNA explains better than the rest do, as their mean or singly.

    A regulator's strongest targets are nearly copies of it, and as rivals would take the others
    away. A few such genes are not enough, as any member of a module has those. With more,
    only the mean counts: among near copies, some gene always happens to be closer.

    `lncrnas` is lncRNAs × patterns and `genes` is lncRNAs × genes × patterns, all of length one.
    """
    with_lncrna = (genes @ lncrnas[..., None]).squeeze(axis=2)
    correlations = genes @ genes.swapaxes(1, 2)
    with_others = correlations * (1 - np.eye(genes.shape[1]))
    is_target = np.zeros_like(is_linked)
    while True:
        in_module = is_linked & ~is_target
        is_regulator = is_target.sum(axis=1, keepdims=True) >= _FEWEST_TARGETS
        with_one_gene = (with_others * ~is_target[:, None]).max(axis=2)
        to_beat = np.maximum(with_one_gene * ~is_regulator, _with_mean(correlations, in_module))
        newly_found = in_module & (with_lncrna > to_beat)
        if not newly_found.any():
            return is_target & is_regulator
        is_target |= newly_found


def _with_mean(correlations: Floats, is_member: Bools) -> Floats:
    """Each gene's correlation with the mean of the other members."""
    members = is_member.astype(float)
    with_sum = (correlations @ members[..., None]).squeeze(axis=2)
    sum_squares = (with_sum * members).sum(axis=1, keepdims=True)
    squares_without_itself = sum_squares - members * (2 * with_sum - 1)
    return (with_sum - members) / np.sqrt(np.maximum(squares_without_itself, 1e-9))
