"""Posterior inclusion probabilities under a spike-and-slab prior."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.linear import aligned_copy
from nbts_cli.model.diagnostics import autocorrelations, deviance_residuals
from nbts_cli.model.gamma import with_shrunk_gamma
from nbts_cli.model.gene import GeneData
from nbts_cli.model.glarma import Glarma
from nbts_cli.model.quadratic import by_sample, secant_weights
from nbts_cli.selection.priors import MAX_REGULATORS, GeneEvidence, Priors
from nbts_cli.selection.problem import (
    Selection,
    column_squares,
    orthonormal_basis,
    project_out,
    residual_columns,
)

CHAINS = 4
SWEEPS = 150
_EXPLORING = 10
_BURN_IN = 20
_DISAGREEMENT = 0.4
_FEEDBACK_SPREAD = 0.1  # between genes


@dataclass(frozen=True)
class SparseRegression:
    """The sampler's model; see `gibbs`."""

    design: Floats
    response: Floats
    ridge: float
    degrees: int  # the samples', and the noise prior's
    prior_squares: float  # the noise prior's sum of squares
    log_prior: Floats


@dataclass(frozen=True)
class Posterior:
    by_chain: Floats  # inclusion probabilities
    draws: Ints
    best_support: Ints

    @property
    def inclusion(self) -> Floats:
        return self.by_chain.mean(axis=0)

    @property
    def chains_disagree(self) -> bool:
        return bool(np.ptp(self.by_chain, axis=0).max() > _DISAGREEMENT)


def sample_posterior(model: SparseRegression, uniforms: Floats) -> Posterior:
    from nbts_cli.kernels.gibbs import sample_supports  # compiled only if it is used

    chains, sweeps, slots = uniforms.shape
    covariates = model.design.shape[1]
    design = aligned_copy(model.design)
    states = np.full(uniforms.shape, -1)
    log_posterior, sums = np.empty((chains, sweeps)), np.zeros((chains, design.shape[1]))
    sample_supports(
        design,
        model.response @ design,
        column_squares(design) + model.ridge,
        float(model.response @ model.response) + model.prior_squares,
        model.ridge,
        model.degrees,
        covariates,
        model.log_prior,
        uniforms,
        _EXPLORING,
        _BURN_IN,
        states,
        log_posterior,
        sums,
    )
    best = states.reshape(-1, slots)[log_posterior.argmax()]
    by_chain = np.minimum(sums[:, :covariates] / (sweeps - _BURN_IN), 1.0)
    return Posterior(by_chain, states[:, _BURN_IN:].reshape(-1, slots), np.sort(best[best >= 0]))


class PosteriorSelector:
    def __init__(
        self, data: GeneData, rng: np.random.Generator, priors: Priors, sweeps: int = SWEEPS
    ) -> None:
        self._data, self._priors = data, priors
        self._slots = max(min(MAX_REGULATORS, data.covariates.shape[1], data.free_samples // 3), 1)
        self._uniforms = rng.random((CHAINS, sweeps, self._slots))
        self._mean_count = float(data.counts.mean())
        self._last: tuple[SparseRegression, Posterior] | None = None

    def __call__(self, model: Glarma) -> Selection:
        regression = self._regression(model)
        posterior = sample_posterior(regression, self._uniforms)
        self._last = regression, posterior
        flags = ("chains_disagree",) if posterior.chains_disagree else ()
        return Selection(posterior.inclusion, posterior.draws, posterior.best_support, flags)

    def _regression(self, model: Glarma) -> SparseRegression:
        data, priors = self._data, self._priors
        # A dozen samples can be fitted by a wrong support and an extreme γ together.
        feedback = np.array(priors.feedback or np.zeros(len(model.gamma)))
        model = with_shrunk_gamma(model, feedback, _FEEDBACK_SPREAD)
        weights = model.fisher_weights if data.is_long else secant_weights(model)
        quadratic = by_sample(data, model, weights)
        basis = orthonormal_basis(quadratic.fixed)
        # At a mean weight of one, the noise variance is on the scale of the log mean.
        scale = 1 / np.sqrt(weights.mean())
        return SparseRegression(
            design=residual_columns(basis, quadratic.design) * scale,
            response=project_out(basis, quadratic.response) * scale,
            ridge=1 / priors.slab,
            degrees=data.free_samples + priors.noise_degrees,
            prior_squares=priors.noise_degrees * priors.expected_noise(self._mean_count) + 1e-12,
            log_prior=priors.log_support_prior(self._slots, data.covariates.shape[1]),
        )

    def evidence(self, model: Glarma) -> GeneEvidence:
        """The last round's posterior and the refitted `model`, as `learn_priors` needs it."""
        assert self._last is not None
        regression, posterior = self._last
        support = posterior.best_support
        columns, response = regression.design[:, support], regression.response
        covariance = np.linalg.inv(columns.T @ columns + regression.ridge * np.eye(len(support)))
        beta = covariance @ (response @ columns)
        # Picking a covariate out of many costs more than one degree of freedom.
        degrees = max(self._data.free_samples - len(support), 1)
        noise = (((response - columns @ beta) ** 2).sum() + 1e-12) / degrees
        sizes = np.bincount((posterior.draws >= 0).sum(axis=1), minlength=self._slots + 1)
        effects = (beta**2 / noise + np.diag(covariance))[posterior.inclusion[support] > 0.5]
        residuals = deviance_residuals(model.counts, np.exp(model.linear), model.alpha)
        correlations, _ = autocorrelations(residuals, model.position, len(model.gamma))
        return GeneEvidence(
            self._mean_count,
            float(noise),
            degrees,
            tuple((sizes / sizes.sum()).tolist()),
            tuple(self._priors.size_prior(self._slots).tolist()),
            tuple(effects.tolist()),
            tuple((correlations + 1 / len(residuals)).tolist()),  # centring lowers them by 1/n
        )
