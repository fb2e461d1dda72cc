"""Learning the size and sign of effects that are mostly too weak to call."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from nbts_cli.arrays import Floats
from nbts_cli.selection.priors import MIN_SHARE_UNREGULATED, SLABS, GeneEvidence, Priors

_MIN_GENES = 100
_WEAK = 0.4  # a slab below which few effects can be called
_DEFAULT_WEIGHT = 10.0  # how many regulated genes the defaults count for
_EXPECTED_SLABS = softmax(-(np.log(SLABS / Priors.slab) ** 2) / 4)


def with_weak_effects(priors: Priors, evidence: list[GeneEvidence]) -> Priors:
    """The size and sign of effects from all the evidence, where candidates are a chosen few.

    Confident pairs alone overstate the size where most effects are weak. But the background's
    flaws look like weak effects too, so candidates must show more than other lncRNAs do.
    """
    compared = [gene for gene in evidence if gene.controls is not None]
    if len(compared) < max(_MIN_GENES, len(evidence) / 2) or priors.sizes[1] < sum(
        priors.sizes[2:]
    ):
        return priors
    factors = np.array([[gene.singles for gene in compared], [gene.controls for gene in compared]])
    own, others = map(_regulated_genes, factors)
    excess = np.maximum(own - others, 0) + _DEFAULT_WEIGHT * _EXPECTED_SLABS[:, None] / 2
    slabs, signs = excess.sum(axis=1) / excess.sum(), excess.sum(axis=0) / excess.sum()
    slab = float(np.exp(np.interp(0.5, np.cumsum(slabs) - slabs / 2, np.log(SLABS))))  # the median
    if abs(signs[0] - 0.5) < max(
        3 / np.sqrt(excess.sum()), 0.2
    ):  # even, unless they plainly are not
        signs = np.array([0.5, 0.5])
    # The controls are as few as the candidates, so they are noisy: ask for twice as many.
    if slab > _WEAK or own.sum() < 2 * others.sum():
        return priors
    blend = [np.interp(np.log(slab), np.log(SLABS), unit) for unit in np.eye(len(SLABS))]
    sizes = np.array(priors.sizes)
    sizes[1] = _regulated_share(
        np.exp(np.einsum("gks,k->gs", np.log(factors[0] + 1e-300), blend)) @ signs
    )
    sizes[0] = max(1 - sizes[1:].sum(), MIN_SHARE_UNREGULATED)
    return replace(
        priors, sizes=tuple((sizes / sizes.sum()).tolist()), slab=slab, positive=float(signs[0])
    )


def _regulated_share(factors: Floats) -> float:
    shares = np.linspace(0.005, 1 - MIN_SHARE_UNREGULATED, 160)
    return float(shares[np.log1p(shares[:, None] * (factors - 1)).sum(axis=1).argmax()])


def _regulated_genes(singles: Floats) -> Floats:
    """How many genes have a regulator of each slab and sign, by expectation-maximisation."""
    shares = np.outer(_EXPECTED_SLABS, [0.1, 0.1])
    for _ in range(100):
        posterior = singles * shares
        counts = (posterior / (1 - shares.sum() + posterior.sum(axis=(1, 2)))[:, None, None]).sum(
            axis=0
        )
        shares = (counts + _EXPECTED_SLABS[:, None] / 2) / (len(singles) + 2)
    return counts
