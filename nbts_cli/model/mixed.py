"""One gene in the background: negative binomial counts around a correlated log mean.

    ln μ = offset + β'x + u,    u ~ N(0, τ K + outliers),    variance of a count = μ + μ²/α

u is integrated out by Laplace's method, with the secant weights of `quadratic`.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from nbts_cli.arrays import Floats, Ints
from nbts_cli.model.background import OWN_NOISE, Shapes, counting_noise, log_expression
from nbts_cli.model.dispersion import ALPHA_MAX, ALPHA_MIN, log_likelihood, unit_deviances
from nbts_cli.model.gene import GeneData

_OUTLIER_VARIANCE = 25.0  # times what the other samples leave uncertain
_MAX_STEPS = 25
# No sample is linearised below this mean. There a zero would cost nothing to fit, and a few
# lncRNAs with huge effects could "explain" any gene that is off in most samples.
_LOWEST_MEAN = 0.5
_TRACE_RIDGE = 1e-3  # so that a batch with only zero counts has an estimate
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class MixedFit:
    """whitener @ (response - design @ coefficients) is independent noise of variance one."""

    design: Floats  # the fixed columns, then the support's
    coefficients: Floats
    response: Floats  # the working response, less the offset
    weights: Floats  # the precision of each sample's own noise
    whitener: Floats
    log_means: Floats  # with the offset and the background
    alpha: float
    ridged: bool


@dataclass(frozen=True)
class Whitened:
    """The least-squares problem that a fit implies, scaled to keep volumes.

    Its noise variance is then on the scale of the log mean, and likelihoods of different fits of
    one gene can be compared once `log_constant` is added.
    """

    transform: Floats  # also removes the fixed columns
    response: Floats
    unseen: float  # the squares that samples at the lowest mean would add, if they could vary
    log_constant: float


@dataclass(frozen=True)
class GeneInBackground:
    fit: MixedFit
    outliers: Ints
    log_prior: float  # of the shape, the share of own noise and the outliers

    def whitened(self, data: GeneData) -> Whitened:
        fit = self.fit
        fixed = fit.whitener @ data.fixed
        inverse = _inverse_factor(fixed.T @ fixed)
        basis = fixed @ inverse.T
        log_volume = -np.log(fit.whitener.diagonal()).sum() - np.log(inverse.diagonal()).sum()
        log_volume -= data.fixed.shape[1] * math.log(len(data.counts)) / 2
        scale = math.exp(log_volume / data.free_samples)
        transform = scale * (fit.whitener - basis @ (basis.T @ fit.whitener))
        saturated = log_likelihood(data.counts, np.log(data.counts + 1e-12), fit.alpha)
        constant = self.log_prior + saturated - np.log(fit.weights).sum() / 2
        silent = np.count_nonzero((data.counts == 0) & (fit.log_means < math.log(2 * _LOWEST_MEAN)))
        return Whitened(transform, transform @ fit.response, scale**2 * silent, constant)


def fit_in_background(
    data: GeneData, shapes: Shapes, support: Ints, tolerance: float = 0.1
) -> GeneInBackground:
    """The likeliest shape, variances and outliers, and β on the support."""
    design = np.concatenate([data.fixed, data.covariates[:, support]], axis=1)
    ridge = np.full(design.shape[1], _TRACE_RIDGE if data.counts.min() == 0 else 1e-9)
    if len(support) > 1 and _is_crowded(design, len(support), data.free_samples):
        ridge[data.fixed.shape[1] :] = 1.0
    ridge[0] = 0.0

    def fit_without(outliers: Ints) -> tuple[MixedFit, float]:
        shared, own, log_weight = _choose_shape(data, shapes, design, outliers)
        return _laplace(data, design, ridge, shared, own, outliers, tolerance), log_weight

    fit, log_weight = fit_without(_NONE)
    outliers = _find_outliers(fit, shapes.outlier_chance)
    if len(outliers):
        fit, log_weight = fit_without(outliers)
    return GeneInBackground(
        fit, outliers, log_weight + len(outliers) * math.log(shapes.outlier_chance)
    )


def _is_crowded(design: Floats, selected: int, free: int) -> bool:
    return 2 * selected > free or np.linalg.eigvalsh(design.T @ design)[0] < 1e-4 * len(design)


def _choose_shape(
    data: GeneData, shapes: Shapes, design: Floats, outliers: Ints
) -> tuple[Floats, float, float]:
    """By restricted likelihood on log counts: the shared covariance, 1/α, and their log prior."""
    samples, free = len(data.counts), shapes.patterns.shape[1]
    logs = log_expression(data.counts, data.offset)
    # The shapes know nothing of the columns that all genes share.
    extra = np.concatenate([design[:, samples - free :], np.eye(samples)[:, outliers]], axis=1)
    if 0 < extra.shape[1] < free - 1:
        rotated = shapes.patterns @ np.column_stack([extra, logs])
        products = (rotated[..., None] * rotated[..., None, :]).reshape(*rotated.shape[:2], -1)
        size = extra.shape[1] + 1
        grams = (shapes.precisions @ products).reshape(*shapes.log_weights.shape, size, size)
        grams += np.eye(size) * (1e-10 * grams.max(axis=(2, 3), keepdims=True))
        pivots = np.linalg.cholesky(grams).diagonal(axis1=2, axis2=3)
        rests, cost, degrees = (
            pivots[..., -1] ** 2,
            np.log(pivots[..., :-1]).sum(axis=2),
            free + 1 - size,
        )
    else:
        rests = (shapes.precisions @ ((shapes.patterns @ logs) ** 2)[..., None])[..., 0]
        cost, degrees = 0.0, free
    counting = float(counting_noise(data.counts))
    likelihoods, scales = shapes.likelihoods(rests, degrees, counting)
    best = divmod(int((likelihoods - cost + shapes.log_weights).argmax()), len(OWN_NOISE))
    own = scales[best] * OWN_NOISE[best[1]] - counting
    return scales[best] * shapes.covariances[best[0]], own, shapes.log_weights[best]


def _laplace(
    data: GeneData,
    design: Floats,
    ridge: Floats,
    shared: Floats,
    own: float,
    outliers: Ints,
    tolerance: float,
) -> MixedFit:
    """Alternate the mode of β and u with one common rescaling of τ and of the own noise."""
    counts, offset = data.counts, data.offset
    degrees = max(len(counts) - design.shape[1] - len(outliers), 1)
    log_means = np.log(counts + 0.5)
    response, noise, penalty = log_means - offset, 1 / (counts + 0.5), np.diag(ridge)
    own = min(max(own, 1 / ALPHA_MAX), 1 / ALPHA_MIN)
    noise += own
    lowest = math.log(min(_LOWEST_MEAN, counts.mean() / 2))
    for step in range(_MAX_STEPS):
        covariance = shared + np.diag(noise)
        if len(outliers):
            precision = (_inverse_factor(covariance)[:, outliers] ** 2).sum(axis=0)
            covariance[outliers, outliers] += _OUTLIER_VARIANCE / precision
        whitener = _inverse_factor(covariance)
        columns, rest = whitener @ design, whitener @ response
        inverse = _inverse_factor(columns.T @ columns + penalty)
        coefficients = inverse @ (rest @ columns) @ inverse
        rest -= columns @ coefficients
        reached = np.maximum(offset + response - noise * (rest @ whitener), lowest)
        change, log_means = (reached - log_means) ** 2 @ (1 / noise), reached
        excess = min(max(rest @ rest / degrees, 0.2), 5.0)
        # Counting noise is known, so only the rest of a sample's own noise can follow.
        wanted = own + (excess - 1) * len(noise) / (1 / noise).sum()
        is_scaled = abs(excess - 1) < tolerance or (own * ALPHA_MAX < 1.01 and excess < 1)
        if (step and is_scaled and change < degrees * tolerance**2) or step == _MAX_STEPS - 1:
            break
        if step:
            shared, own = (
                shared * excess,
                min(max(wanted, own / 5 if wanted > 0 else 0, 1 / ALPHA_MAX), 1 / ALPHA_MIN),
            )
        response, noise = _working_response(counts, log_means, 1 / own)
        response -= offset
    return MixedFit(
        design, coefficients, response, 1 / noise, whitener, log_means, 1 / own, ridge[-1] == 1
    )


def _working_response(counts: Floats, log_means: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Each sample's parabola with the true slope and deviance: its peak, and its variance."""
    means = np.exp(log_means)
    scores = (counts - means) / (1 + means / alpha)
    deviances = unit_deviances(counts, means, alpha)
    noise = np.divide(deviances, scores**2, out=1 / means + 1 / alpha, where=deviances > 1e-4)
    return log_means + scores * noise, noise


def _find_outliers(fit: MixedFit, chance: float) -> Ints:
    """Set samples aside one by one, and keep the likeliest number: two can hide each other."""
    columns = fit.whitener @ fit.design
    basis = columns @ _inverse_factor(columns.T @ columns + 1e-9 * np.eye(columns.shape[1])).T
    root = fit.whitener - basis @ (basis.T @ fit.whitener)
    precision = root.T @ root
    pull, degrees = precision @ fit.response, len(fit.response) - fit.design.shape[1]
    # Never less than the fit expects: counts that vary less than Poisson make no outliers.
    rest, spare = max(pull @ fit.response, degrees), 1e-6 * precision.diagonal().max() + 1e-300
    chosen: list[int] = []
    odds, best, cost = 0.0, (0.0, 0), math.log(chance) - math.log1p(_OUTLIER_VARIANCE) / 2
    for _ in range(degrees // 6):
        variances = precision.diagonal() * (1 + 1 / _OUTLIER_VARIANCE) + spare
        gains = pull**2 / variances
        gains[chosen] = 0.0
        sample = int(gains.argmax())
        if gains[sample] < 5 * rest / degrees:
            break
        odds += cost - degrees / 2 * math.log1p(-gains[sample] / rest)
        chosen.append(sample)
        best, rest = max(best, (odds, len(chosen))), rest - gains[sample]
        link = precision[sample] / variances[sample]
        pull, precision = pull - link * pull[sample], precision - np.outer(link, precision[sample])
    return np.array(sorted(chosen[: best[1]]), np.int64)


def _inverse_factor(matrix: Floats) -> Floats:
    """L⁻¹, where L L' is the matrix. numpy's wrappers would cost more than the arithmetic."""
    factor, failed = dpotrf(matrix, lower=1)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return dtrtri(factor, lower=1, overwrite_c=1)[0]
