"""What the posterior selector assumes, and what one gene says about that."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from nbts_cli.arrays import Floats, Ints
from nbts_cli.model.background import OUTLIER_CHANCE

MAX_REGULATORS = 8
MIN_SHARE_UNREGULATED = 0.2
SLABS = np.geomspace(0.1, 100, 7)
_DEFAULT_SIZES = tuple(0.5 ** (size + 1) for size in range(MAX_REGULATORS + 1))


@dataclass(frozen=True)
class GeneEvidence:
    """One gene's posterior, summarised for learning priors."""

    mean_count: float
    noise: float  # residual variance on the log scale
    noise_degrees: int
    size_posterior: tuple[float, ...]
    size_prior: tuple[float, ...]
    effects: tuple[float, ...]  # E[β²]/σ² of its confidently included covariates
    autocorrelations: tuple[float, ...]  # of its residuals, at each lag of the model
    log_evidence: float = 0.0  # these two in a background
    outliers: float = 0.0  # the share of its samples
    singles: Floats | None = None  # the mean Bayes factor of one regulator: SLABS × sign
    controls: Floats | None = None  # the same for as many lncRNAs that are not candidates


@dataclass(frozen=True)
class Enrichment:
    """How many times likelier than an ordinary pair one of this class is, by sign of effect."""

    name: str
    pairs: int
    positive: float = 1.0
    negative: float = 1.0


@dataclass(frozen=True)
class Priors:
    sizes: tuple[float, ...] = _DEFAULT_SIZES  # the chance of 0, 1, 2... regulators
    slab: float = 2.0  # the variance of a standardised β, over the noise variance
    noise_degrees: int = 0  # how many samples the noise trend counts for
    noise_trend: tuple[float, ...] = (0.0, 0.0)  # noise ≈ a + b / mean count
    feedback: tuple[float, ...] = ()  # typical serial dependence by lag; none if empty
    genes: int = 0  # how many genes these were learned from
    unshared: float = 0.0  # the share of genes whose regulators leave no background
    outliers: float = OUTLIER_CHANCE  # the share of counts
    positive: float = 0.5  # the share of effects that are
    by_position: tuple[Enrichment, ...] = ()
    by_evidence: tuple[Enrichment, ...] = ()
    has_modules: bool = False  # whether genes explain each other beyond the background
    beyond_peers: float = 1.0  # the share of the pairs behind `sizes` that other genes leave

    @property
    def mean_size(self) -> float:
        return sum(size * chance for size, chance in enumerate(self.sizes))

    def class_weights(self, classes: Ints) -> Floats:
        """For rows of a position class and a listed class: the weights by sign, positive first."""
        first, second = (
            np.array([(1.0, 1.0), *((kind.positive, kind.negative) for kind in source)])
            for source in (self.by_position, self.by_evidence)
        )
        return first[classes[:, 0]] * second[classes[:, 1]]

    def expected_noise(self, mean_count: float) -> float:
        return self.noise_trend[0] + self.noise_trend[1] / mean_count

    def size_prior(self, largest: int) -> Floats:
        sizes = np.array(self.sizes[: largest + 1])
        return sizes / sizes.sum()

    def log_support_prior(self, largest: int, covariates: int) -> Floats:
        return _log_support_prior(tuple(self.sizes[: largest + 1]), covariates).copy()


@lru_cache(maxsize=256)
def _log_support_prior(sizes: tuple[float, ...], covariates: int) -> Floats:
    size, chances = np.arange(len(sizes)), np.array(sizes)
    supports = gammaln(covariates + 1) - gammaln(size + 1) - gammaln(covariates - size + 1)
    return np.log(chances / chances.sum()) - supports
