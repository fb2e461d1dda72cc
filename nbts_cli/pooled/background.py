"""Learning from all expressed genes how the samples covary."""

import numpy as np
from threadpoolctl import threadpool_limits

from nbts_cli.arrays import Bools, Floats, Ints
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.model.background import (
    FOLDS,
    OWN_NOISE,
    Background,
    Shapes,
    counting_noise,
    fold_of,
)
from nbts_cli.pooled.sharing import free_basis, informative_rows, log_profiles
from nbts_cli.seeds import stream

# Genes for each entry of a shape's matrix: before there are families at all, and in each family.
_GENES_TO_SPLIT, _GENES_PER_FAMILY = 10, 2
_MOST_SHAPES = 12
_STEPS = 25


def learn_background(experiment: Experiment) -> Background:
    """From the whole table, in an order of its own, so that every shard learns the same."""
    with threadpool_limits(1):
        rows, basis = informative_rows(experiment), free_basis(experiment.design.fixed)
        profiles = log_profiles(experiment, rows) @ basis
        folds = np.array([fold_of(experiment.genes[row]) for row in rows])
        overall = tyler_shape(profiles)
        members, weights = _mixture(profiles, overall)
        shapes = np.array(
            [
                _shapes_from(folds != fold, profiles, overall, members, weights)
                for fold in range(FOLDS)
            ]
        )
        variances, vectors = np.linalg.eigh(shapes)
        # What every direction has alike is the genes' own noise, which each gene fits for itself.
        floor = np.maximum(variances[..., :1], 0.02 * np.median(variances, axis=2, keepdims=True))
        variances = np.maximum(variances / floor - 1, 0)
        patterns = np.ascontiguousarray((basis @ vectors).swapaxes(2, 3))
        counting = counting_noise(experiment.counts[rows][:, experiment.design.used])
        log_weights = _log_weights(patterns, variances, profiles @ basis.T, counting, folds)
        return Background(patterns, variances, log_weights, basis @ overall @ basis.T)


def tyler_shape(profiles: Floats) -> Floats:
    """Tyler's M-estimator, with mean variance one. Every gene counts alike, however variable."""
    shape = np.eye(profiles.shape[1])
    for _ in range(_STEPS):
        shape = _regularised(profiles, 1 / _distances(profiles, shape))
    return shape


def _regularised(profiles: Floats, weights: Floats) -> Floats:
    """Pulled towards independence by as much as there are too few genes."""
    genes, free = profiles.shape
    scatter, pull = _scatter(profiles, weights), max(1 - genes / (2 * free), 1e-5)
    return (1 - pull) * scatter * free / (np.trace(scatter) + 1e-300) + pull * np.eye(free)


def _scatter(profiles: Floats, weights: Floats) -> Floats:
    weighted = profiles * np.sqrt(weights)[:, None]
    return weighted.T @ weighted


def _distances(profiles: Floats, shape: Floats) -> Floats:
    whitened = profiles @ np.linalg.inv(np.linalg.cholesky(shape)).T
    return np.einsum("gs,gs->g", whitened, whitened)


def _mixture(profiles: Floats, overall: Floats) -> tuple[Floats, Floats]:
    """Families of genes with shapes of their own: each gene's memberships and Tyler weights.

    With one shape, the genes of a module look closer to each other than chance allows, and so
    does any lncRNA that belongs to the module.
    """
    genes, free = profiles.shape
    count = min(genes // (_GENES_PER_FAMILY * free**2), _MOST_SHAPES)
    count = count if genes >= _GENES_TO_SPLIT * free**2 else 1
    members = stream(0, "background").dirichlet(np.full(count, 0.5), genes).T
    distances = np.tile(_distances(profiles, overall), (count, 1))
    for _ in range(_STEPS if count > 1 else 0):
        logs = np.empty((count, genes))
        for family in range(count):
            size = members[family].sum()
            shape = _family_shape(profiles, members[family] / distances[family], size, overall)
            distances[family] = _distances(profiles, shape)
            spread = np.linalg.slogdet(shape)[1] + free * np.log(distances[family])
            logs[family] = np.log(size + 1) - spread / 2
        members = np.exp(logs - logs.max(axis=0))
        members /= members.sum(axis=0)
    return members, members / distances


def _family_shape(profiles: Floats, weights: Floats, size: float, overall: Floats) -> Floats:
    """The overall shape counts for as many genes as there are samples."""
    scatter, free = _scatter(profiles, weights), len(overall)
    scatter *= free / (np.trace(np.linalg.solve(overall, scatter)) + 1e-300)
    return (size * scatter + free * overall) / (size + free)


def _shapes_from(
    kept: Bools, profiles: Floats, overall: Floats, members: Floats, weights: Floats
) -> list[Floats]:
    """Ends with the identity, for genes that share nothing."""
    if len(members) == 1:
        shapes = [_regularised(profiles[kept], weights[0, kept])]
    else:
        families = zip(weights[:, kept], members[:, kept].sum(axis=1), strict=True)
        shapes = [_family_shape(profiles[kept], *family, overall) for family in families]
    return [*shapes, np.eye(len(overall))]


def _log_weights(
    patterns: Floats, variances: Floats, profiles: Floats, counting: Floats, folds: Ints
) -> Floats:
    """How common each shape and share of own noise is, among genes it was not learned from."""
    allowed = np.ones((variances.shape[1], len(OWN_NOISE)))
    allowed[-1, 1:] = 0  # without a shared part, the share means nothing
    likelihoods = np.empty((len(profiles), *allowed.shape))
    for fold in range(FOLDS):
        shapes, rows = Shapes.of(patterns[fold], variances[fold], allowed), folds == fold
        rests = shapes.precisions @ (shapes.patterns @ profiles[rows].T) ** 2
        likelihoods[rows], _ = shapes.likelihoods(
            rests.transpose(2, 0, 1), variances.shape[2], counting[rows, None, None]
        )
    flat = likelihoods.reshape(len(profiles), -1)
    flat = np.exp(flat - flat.max(axis=1, keepdims=True))
    weights = prior = allowed.ravel() / allowed.sum()
    for _ in range(4 * _STEPS):
        weights = (weights * ((1 / (flat @ weights)) @ flat) + 5 * prior) / (len(flat) + 5)
    with np.errstate(divide="ignore"):
        return np.log(weights).reshape(allowed.shape)
