"""Learning the posterior selector's priors from many genes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import digamma, polygamma

from nbts_cli.arrays import Floats
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.gene.pilot import evidence as gene_evidence
from nbts_cli.gene.setting import GeneTask, Setting
from nbts_cli.pooled.enrichment import with_enrichment
from nbts_cli.pooled.peers import with_peers
from nbts_cli.pooled.weak_effects import with_weak_effects
from nbts_cli.pooled.workers import Pool, in_order
from nbts_cli.seeds import name_hash
from nbts_cli.selection.priors import (
    MAX_REGULATORS,
    MIN_SHARE_UNREGULATED,
    GeneEvidence,
    Priors,
)

PILOT_GENES = 200
_SECOND_PILOT_GENES = 1000
MIN_PILOT_GENES = 30
_DEFAULT_WEIGHT = 10.0  # how many genes the defaults count for
_DEFAULT_WEIGHT_IN_BACKGROUND = 3.0  # where few genes have a regulator, and ten would drown them
_MAX_NOISE_DEGREES = 12


def shared_priors(experiment: Experiment, setting: Setting, pool: Pool) -> list[Priors]:
    """For the real lncRNAs, then for each set of decoys."""
    options = setting.options
    if options.method != "bayes":
        return [Priors()] * (1 + options.decoys)
    # In the order of their IDs' hashes, so that every shard learns the same.
    rows = [row for row, reason in enumerate(experiment.skip_reasons) if not reason]
    rows.sort(key=lambda row: name_hash(options.seed, experiment.genes[row]))

    def pilot(genes: int, priors: Priors, covariate_set: int) -> list[GeneEvidence | None]:
        if len(rows) < MIN_PILOT_GENES:
            return []
        tasks = (
            GeneTask.of(experiment, options, rank, row) for rank, row in enumerate(rows[:genes])
        )
        work = partial(gene_evidence, covariate_set=covariate_set, priors=priors)
        return in_order(pool, work, tasks, 25)

    def enriched(priors: Priors, covariate_set: int) -> Priors:
        return with_enrichment(priors, experiment, options, rows, pool, covariate_set)

    def without_background(covariate_set: int) -> Priors:
        evidence = pilot(PILOT_GENES, Priors(), covariate_set)
        return enriched(learn_priors(list(filter(None, evidence))), covariate_set)

    if not setting.background:
        return [without_background(number) for number in range(1 + options.decoys)]
    rough = _with_or_without(*(pilot(PILOT_GENES, Priors(unshared=u), 0) for u in (0.0, 1.0)))
    evidence = pilot(_pilot_size(experiment, rows), rough, 0)
    by_row = {row: gene for row, gene in zip(rows, evidence, strict=False) if gene}
    found = list(by_row.values())
    priors = replace(learn_priors(found, in_background=True), unshared=rough.unshared)
    priors = enriched(with_weak_effects(priors, found), 0)
    # Decoys meet the very rule that calls the real pairs.
    return [with_peers(priors, experiment, setting, by_row, pool)] * (1 + options.decoys)


def _pilot_size(experiment: Experiment, rows: list[int]) -> int:
    """Genes with few candidates are quick to fit, and each says less."""
    lists = [experiment.candidates.of(row) for row in rows[:PILOT_GENES]]
    everything = len(experiment.design.profiles.ids)
    is_short = sum(everything if own is None else len(own) for own in lists) < 200 * len(lists)
    return _SECOND_PILOT_GENES * (5 if is_short else 1)


def _with_or_without(shared: list[GeneEvidence | None], alone: list[GeneEvidence | None]) -> Priors:
    """Regulators make genes covary too. Learn for how many that is all that they share."""
    genes = [
        (first, second) for first, second in zip(shared, alone, strict=True) if first and second
    ]
    if len(genes) < MIN_PILOT_GENES:
        return Priors()
    logs = np.array([[model.log_evidence for model in gene] for gene in genes])
    likelihood = np.array([_size_likelihoods(gene) for gene in genes])
    likelihood *= np.exp(logs - logs.max(axis=1, keepdims=True))[..., None]
    shares, sizes = np.array([0.5, 0.5]), np.array(Priors.sizes)
    for _ in range(100):
        posterior = likelihood * np.outer(shares, sizes)
        posterior /= posterior.sum(axis=(1, 2), keepdims=True)
        shares = (posterior.sum(axis=(0, 2)) + 0.5) / (len(genes) + 1)
        sizes = (posterior.sum(axis=(0, 1)) + Priors.sizes) / (len(genes) + 1)
    likelier = [
        gene[choice]
        for gene, choice in zip(genes, posterior.sum(axis=2).argmax(axis=1), strict=True)
    ]
    return replace(learn_priors(likelier, in_background=True), unshared=float(shares[1]))


def _size_likelihoods(evidence: Sequence[GeneEvidence]) -> Floats:
    likelihood = np.zeros((len(evidence), MAX_REGULATORS + 1))
    for row, gene in zip(likelihood, evidence, strict=True):
        row[: len(gene.size_prior)] = np.divide(gene.size_posterior, gene.size_prior)
    return likelihood


def learn_priors(evidence: list[GeneEvidence], in_background: bool = False) -> Priors:
    if len(evidence) < MIN_PILOT_GENES:
        return Priors()
    effects = [effect for gene in evidence for effect in gene.effects]
    # The mean of logs, as a few near-perfect fits would dominate a mean of squares.
    log_slab = (np.log(effects).sum() + _DEFAULT_WEIGHT * np.log(Priors.slab)) / (
        len(effects) + _DEFAULT_WEIGHT
    )
    degrees, trend = _noise_prior(evidence)
    # Negative values come from overfitting, and would make smooth coincidences look stronger.
    feedback = np.mean([gene.autocorrelations for gene in evidence], axis=0).clip(0, 0.8)
    sizes, slab = _sizes(_size_likelihoods(evidence), in_background), float(np.exp(log_slab))
    # Only the plainest outliers are found, so there are more than that.
    outliers = min(
        max(2 * float(np.mean([gene.outliers for gene in evidence])), Priors.outliers), 0.1
    )
    return Priors(
        sizes, slab, degrees, trend, tuple(feedback.tolist()), len(evidence), outliers=outliers
    )


def _sizes(likelihood: Floats, in_background: bool) -> tuple[float, ...]:
    """Expectation-maximisation on each gene's likelihood of having k regulators."""
    sizes = default = np.array(Priors.sizes)
    for _ in range(50):
        posterior = likelihood * sizes
        sizes = (posterior / posterior.sum(axis=1, keepdims=True)).sum(axis=0)
        sizes += (_DEFAULT_WEIGHT_IN_BACKGROUND if in_background else _DEFAULT_WEIGHT) * default
        sizes /= sizes.sum()
        if in_background:  # left free, large supports would soak up any error in the noise prior
            sizes[2:] = sizes[2:].sum() * default[2:] / default[2:].sum()
    # A shared response to time makes every gene look regulated. Never take that for granted.
    sizes[0] = max(sizes[0], MIN_SHARE_UNREGULATED)
    if in_background:
        return tuple((sizes / sizes.sum()).tolist())
    # The pilot misses weak regulators, so how many a regulated gene has is only half trusted.
    sizes[1:] = (1 - sizes[0]) * (sizes[1:] / sizes[1:].sum() + default[1:] / default[1:].sum()) / 2
    return tuple(sizes.tolist())


def _noise_prior(evidence: list[GeneEvidence]) -> tuple[int, tuple[float, float]]:
    """A scaled inverse χ² around a trend in the mean, by the moments of the log variances."""
    halves = np.array([gene.noise_degrees for gene in evidence]) / 2
    logs = np.log([gene.noise for gene in evidence]) - digamma(halves) + np.log(halves)
    inverse_means = 1 / np.array([gene.mean_count for gene in evidence])
    # The shape is 1 + knee / mean, where the knee plays the part of a typical α.
    knees = np.geomspace(0.1, 1e4, 51)
    deviations = logs - np.log1p(knees[:, None] * inverse_means)
    best = deviations.var(axis=1).argmin()
    between_genes = deviations[best].var(ddof=2) - polygamma(1, halves).mean()
    choices = np.arange(1, _MAX_NOISE_DEGREES + 1)
    degrees = int(choices[np.abs(polygamma(1, choices / 2) - between_genes).argmin()])
    level = float(np.exp(deviations[best].mean() + digamma(degrees / 2) - np.log(degrees / 2)))
    return degrees, (level, level * float(knees[best]))
