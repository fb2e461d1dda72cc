"""Other genes as rivals: a gene and a lncRNA may only go with the same module.

If a rival is linked to the gene at odds b and to the lncRNA at odds c, the pair's own odds are
divided by 1 + b c / (1 + b + c). That is what remains of them when links may form no circle.
"""

from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, Singles
from nbts_cli.experiment.shared_reads import are_copies
from nbts_cli.scan.effects import Outstanding
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.screen import SHORTLIST, as_z, closest, unit_rows
from nbts_cli.scan.weighing import NoisePrior, Weighed

_RIVALS = 24  # for each lncRNA
_SAMPLED_GENES = 1000
_FEWEST_LINKS = 0.3  # per gene, as the residuals hide a module that a lncRNA marks
_FEWEST_TARGETS = 4
_MAYBE_COPIES = 0.9  # correlation
_AT_ONCE = 256


def learn_links(genome: Genome, noise: NoisePrior, weighed: Weighed) -> Outstanding:
    """How often two genes are linked beyond their regulators. It is learned as for lncRNAs."""
    peers, others = genome.peers, max(len(genome.peers) - 1, 1)
    residuals = genome.residuals(peers, weighed.likeliest()[peers], weighed.levels[peers])
    sample = np.arange(0, len(peers), max(len(peers) // _SAMPLED_GENES, 1))

    def hide(correlations: Singles, rows: Ints) -> None:
        correlations[np.arange(len(rows)), sample[rows]] = 0

    genes, levels = peers[sample], weighed.levels[peers[sample]]
    _, correlations = closest(genome, residuals[sample], levels, residuals, SHORTLIST, hide)
    z = _moderated(genome, noise, genes, levels, residuals[sample], correlations).ravel()
    links = Outstanding.learn(z, len(sample) * others, others, others / _FEWEST_LINKS)
    return replace(links, odds=links.strong_odds)


def rivalry(
    genome: Genome, links: Outstanding, noise: NoisePrior, keys: Ints, levels: Ints
) -> tuple[Floats, Ints, Floats]:
    """For these pairs: the log of what their odds are divided by, the best rival or -1, and their
    own z, measured as the rivals' is."""
    (discounts, z), best = np.zeros((2, len(keys))), np.full(len(keys), -1)
    if not len(genome.peers):
        return discounts, best, z
    genes, lncrnas = np.divmod(keys, genome.width)
    distinct, slots = np.unique(lncrnas, return_inverse=True)
    rivals = _rivals(genome, links, distinct, int(np.bincount(levels[genome.peers]).argmax()))

    def through(gene: Ints, to_gene: Floats, to_lncrna: Floats) -> Floats:
        b, c = (
            links.log_odds(_moderated(genome, noise, gene, levels[gene], genome.genes[gene], r))
            for r in (to_gene, to_lncrna)
        )
        return b + c - np.logaddexp(np.logaddexp(b, c), 0)

    def work(block: slice) -> None:
        own, gene = rivals[slots[block]], genes[block]
        root = np.sqrt(genome.background.precisions[levels[gene]])[:, None]
        pair = np.stack([genome.genes[gene], genome.lncrnas[0, lncrnas[block]]], axis=1)
        pair, others = unit_rows(pair * root), unit_rows(genome.genes[own] * root)
        to_gene, to_lncrna = (pair @ others.swapaxes(1, 2)).swapaxes(0, 1)
        z[block] = _moderated(
            genome,
            noise,
            gene,
            levels[gene],
            genome.genes[gene],
            pair.prod(axis=1).sum(axis=1)[:, None],
        )[:, 0]
        is_rival = (own >= 0) & (own != gene[:, None])
        # A copy shares the gene's very noise, and so would hide any regulator.
        i, j = np.nonzero(is_rival & (to_gene > _MAYBE_COPIES))
        is_rival[i, j] = ~are_copies(*genome.counts[[gene[i], own[i, j]]])
        singly = np.where(is_rival, through(gene, to_gene, to_lncrna), -np.inf)
        # The mean of a module measures it better than any one of its members, the lncRNA included.
        members = singly > 0
        module = unit_rows((members * np.sign(to_gene))[:, None] @ others)
        jointly = through(gene, *(pair * module).sum(axis=2).T[..., None])[:, 0]
        jointly[members.sum(axis=1) < 2] = -np.inf
        discounts[block] = np.logaddexp.reduce(np.column_stack([singly, jointly, 0 * gene]), axis=1)
        best[block] = np.where(
            is_rival.any(axis=1), own[np.arange(len(own)), singly.argmax(axis=1)], -1
        )

    genome.in_blocks(work, len(keys), _AT_ONCE)
    return discounts, best, z


def _moderated(
    genome: Genome,
    noise: NoisePrior,
    genes: Ints,
    levels: Ints,
    profiles: Floats,
    correlations: Floats,
) -> Floats:
    """The z of each gene's row of correlations under its noise prior, as its lncRNAs have it."""
    totals = (profiles**2 * genome.background.precisions[levels]).sum(axis=1)
    shares = np.sqrt(totals / (totals + noise.squares[genes]))[:, None]
    return as_z(correlations * shares, genome.background.free + noise.degrees)


def _rivals(genome: Genome, links: Outstanding, lncrnas: Ints, level: int) -> Ints:
    """The genes closest to each lncRNA, with -1 for its own targets."""
    profiles, peers = genome.lncrnas[0, lncrnas], genome.genes[genome.peers]
    places, correlations = closest(genome, profiles, np.full(len(lncrnas), level), peers, _RIVALS)
    z = as_z(correlations, genome.background.free)
    rivals, linked = np.where(places >= 0, genome.peers[places], -1), links.log_odds(z) > 0
    hubs = np.flatnonzero(linked.sum(axis=1) >= _FEWEST_TARGETS)
    root = np.sqrt(genome.background.precisions[level])

    def work(block: slice) -> None:
        own = hubs[block]
        others = unit_rows(peers[places[own]] * root) * np.sign(z[own])[..., None]
        targets = _targets(unit_rows(profiles[own] * root), others, linked[own])
        rivals[own] = np.where(targets, -1, rivals[own])

    genome.in_blocks(work, len(hubs), _AT_ONCE)
    return rivals


def _targets(lncrnas: Floats, genes: Floats, linked: Bools) -> Bools:
    """The linked genes that the lncRNA explains better than the rest do, as their mean or singly.

    A regulator's strongest targets are nearly copies of it, and as rivals would take the others
    away. A few such genes are not enough, as any member of a module has those. With more,
    only the mean counts: among near copies, some gene always happens to be closer.
    """
    by_lncrna, targets = (genes @ lncrnas[..., None])[..., 0], np.zeros_like(linked)
    likeness = genes @ genes.swapaxes(1, 2)
    others = likeness * (1 - np.eye(genes.shape[1]))
    while True:
        left = 1.0 * (linked & ~targets)
        sums = (likeness @ left[..., None])[..., 0]
        lengths = (sums * left).sum(axis=1, keepdims=True) - left * (2 * sums - 1)
        by_mean = (sums - left) / np.sqrt(np.maximum(lengths, 1e-9))
        by_one = (others * ~targets[:, None]).max(axis=2)
        is_regulator = targets.sum(axis=1, keepdims=True) >= _FEWEST_TARGETS
        found = linked & ~targets & (by_lncrna > np.maximum(by_one * ~is_regulator, by_mean))
        if not found.any():
            return targets & is_regulator
        targets |= found
