"""The model in a background, from start to end: learn its priors, and weigh every pair."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.kernels.supports import Z_GRID, Z_LIMIT
from nbts_cli.scan.effects import EFFECTS, Outstanding, chance_level, learn_excess
from nbts_cli.scan.genome import LEVELS_OF_EXPRESSION, Genome
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.noise import learn_noise
from nbts_cli.scan.null import measure_null
from nbts_cli.scan.odds import Pairs, PooledPriors, Posterior, outlying_samples, posterior_of
from nbts_cli.scan.rivals import learn_links, rivalry
from nbts_cli.scan.search import Search
from nbts_cli.scan.sizes import SizePrior
from nbts_cli.scan.weighing import NoisePrior

_PILOT_GENES = 1000
_SIZED = 2.5  # below this |z|, the size of β says little
_PAIRS_AT_ONCE = 2000
STEPS = 6

_Estimates = tuple[Ints, Floats, Floats]


def infer(
    genome: Genome, classes: Membership, rounds: int, advance: Callable[[int], None]
) -> Posterior:
    """`advance` is called with STEPS in all."""
    # Noise, and how often pairs stand out: each is learned given the other, from a sample of genes.
    fitted, noise = np.flatnonzero(genome.is_fitted), NoisePrior.flat(genome)
    pilot = fitted[:: max(len(fitted) // _PILOT_GENES, 1)]
    hopeful = [Outstanding.hopeful(classes.per_gene)] * LEVELS_OF_EXPRESSION
    priors = PooledPriors(noise, outlying_samples(genome, noise.levels), hopeful)
    search = Search(genome, classes)
    search.screen(pilot, priors)
    advance(1)
    for _ in range(rounds):
        posterior = posterior_of(genome, Pairs.of(classes, search.keys), priors)
        search.look_beside(posterior)
        priors = replace(
            priors,
            noise=learn_noise(
                genome,
                posterior.weighed,
                np.setdiff1d(np.arange(len(genome.rows)), np.setdiff1d(fitted, pilot)),
            ),
            outstanding=_learn_outstanding(classes, posterior, len(pilot) / max(len(fitted), 1)),
        )
    advance(1)
    posterior = search.complete(np.setdiff1d(fitted, pilot), priors)
    advance(1)

    # Each class against the unrelated pairs, and each pair that stands out against its rivals.
    null = measure_null(genome, priors.noise, classes, posterior.weighed)
    priors = replace(
        priors,
        null=null,
        excess=np.zeros((len(classes.sizes), len(genome.lncrnas), len(EFFECTS))),
    )
    advance(1)
    first = _among_rivals(genome, classes, search.keys, priors)
    priors = _learn_effects(classes, first, first.priors)
    advance(1)

    # The sizes of real effects.
    estimates = _estimates(genome, first)
    priors = replace(priors, sizes=_learn_sizes(genome, first, estimates, priors))
    last = posterior_of(genome, _with_sizes(first.pairs, estimates, priors), priors)
    advance(1)
    return last


def infer_decoys(decoys: Genome, classes: Membership, priors: PooledPriors) -> Posterior:
    """Decoys meet the very priors that the real lncRNAs do."""
    search = Search(decoys, classes)
    search.complete(np.flatnonzero(decoys.is_fitted), priors)
    first = _among_rivals(decoys, classes, search.keys, priors)
    return posterior_of(decoys, _with_sizes(first.pairs, _estimates(decoys, first), priors), priors)


def _among_rivals(
    genome: Genome, classes: Membership, keys: Ints, priors: PooledPriors
) -> Posterior:
    """Weighed without rivals, but with pairs that know theirs."""
    posterior = posterior_of(genome, Pairs.of(classes, keys, with_classes=True), priors)
    pairs = posterior.pairs
    links = priors.links or learn_links(genome, priors.noise, posterior.weighed)
    own = np.abs(posterior.z[:, 0]) > chance_level(classes.per_gene)
    pairs.rivalry[own], pairs.rivals[own], pairs.alone[own] = rivalry(
        genome, links, priors.noise, pairs.keys[own], posterior.weighed.levels
    )
    return replace(posterior, priors=replace(priors, links=links))


def _learn_outstanding(
    classes: Membership, posterior: Posterior, share: float = 1.0
) -> list[Outstanding]:
    """From the pairs of this share of the genes."""
    pairs, z = posterior.pairs, posterior.z[:, 0]
    left = np.sign(z) * np.sqrt(np.maximum(z**2 - 2 * pairs.rivalry, 0))
    levels = np.where(pairs.classes[:, :2].any(axis=1), -1, pairs.expression)
    total = classes.ordinary.sum()
    learned, null = [], posterior.priors.null
    for level, count in enumerate(classes.ordinary):
        # Only beside a selective list are there other pairs, to measure the null's tails on.
        scores = null[level, 0] if null is not None and classes.is_selective else Z_GRID
        own = Outstanding.learn(
            np.interp(left[levels == level], Z_GRID, scores), share * count, classes.per_gene, total
        )
        learned.append(replace(own, odds=np.exp(np.interp(scores, Z_GRID, np.log(own.odds)))))
    return learned


def _learn_effects(classes: Membership, posterior: Posterior, priors: PooledPriors) -> PooledPriors:
    assert priors.null is not None
    pairs, outstanding = posterior.pairs, _learn_outstanding(classes, posterior)
    z, log_odds, strata = posterior.z.copy(), -pairs.rivalry, pairs.strata
    for stratum, null in enumerate(priors.null):
        own = strata == stratum
        log_odds[own] += outstanding[stratum % LEVELS_OF_EXPRESSION].log_odds(z[own, 0])
        z[own] = np.transpose(
            [np.interp(z[own, form], Z_GRID, scores) for form, scores in enumerate(null)]
        )
    own = pairs.classes.any(axis=1)
    excess = learn_excess(z[own], pairs.classes[own], classes.sizes, log_odds[own])
    return replace(priors, outstanding=outstanding, excess=excess)


def _estimates(genome: Genome, posterior: Posterior) -> _Estimates:
    """The pairs whose size matters, their |β|, and the standard error that gives their z."""
    own = np.flatnonzero(np.abs(posterior.z[:, 0]) > _SIZED)
    genes, lncrnas = np.divmod(posterior.pairs.keys[own], genome.width)
    beta = np.empty(len(own))

    def work(block: slice) -> None:
        x, y = genome.lncrnas[0, lncrnas[block]], genome.genes[genes[block]]
        weighted = x * genome.background.precisions[posterior.weighed.levels[genes[block]]]
        beta[block] = np.abs(np.einsum("pk,pk->p", weighted, y)) / np.einsum(
            "pk,pk->p", weighted, x
        )

    genome.in_blocks(work, len(own), _PAIRS_AT_ONCE)
    free = genome.background.free + posterior.priors.noise.degrees - 1.5
    return (
        own,
        beta,
        beta / np.sqrt(free * np.expm1(np.minimum(posterior.z[own, 0] ** 2 / free, 20))),
    )


def _learn_sizes(
    genome: Genome, evidence: Posterior, estimates: _Estimates, priors: PooledPriors
) -> SizePrior:
    own, beta, errors = estimates
    scored = posterior_of(genome, evidence.pairs.take(own), priors)
    real = scored.scores - scored.denoised
    # Pairs beyond all doubt, such as copies, say little of those that are in doubt.
    return SizePrior.learn(
        beta, errors, real * (np.abs(evidence.z[own, 0]) < Z_LIMIT - 0.5), 1 - real
    )


def _with_sizes(pairs: Pairs, estimates: _Estimates, priors: PooledPriors) -> Pairs:
    assert priors.sizes
    own, beta, errors = estimates
    weights = np.zeros(len(pairs.keys))
    weights[own] = priors.sizes.log_weights(beta, errors)
    return replace(pairs, size_weights=weights)
