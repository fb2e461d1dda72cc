"""What the scan learned about each class, in the terms of run.json."""

import numpy as np

from nbts_cli.scan.class_effects import EFFECT_MEANS
from nbts_cli.scan.genome import EXPRESSION_CLASSES
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.pair_posterior import ScanPriors
from nbts_cli.stages.selection.priors import Enrichment


def enrichments(
    membership: Membership, priors: ScanPriors, kinds: dict[str, int]
) -> tuple[Enrichment, ...]:
    """1 + (a class's real pairs of one sign) / (those that as many ordinary pairs would have)."""
    assert priors.class_weights is not None
    sizes = membership.sizes.reshape(-1, EXPRESSION_CLASSES)  # kinds × expression classes
    if_ordinary = sizes @ [effects.share / 2 for effects in priors.strong] + 1e-300
    signs = np.column_stack([EFFECT_MEANS > 0, EFFECT_MEANS < 0])
    shares = (priors.class_weights.sum(axis=1) @ signs).reshape(*sizes.shape, 2)
    real = (shares * sizes[..., None]).sum(axis=1)  # kinds × signs
    return tuple(
        Enrichment(
            name,
            int(sizes[kind].sum()),
            *(float(f"{1 + pairs / if_ordinary[kind]:.2g}") for pairs in real[kind]),
        )
        for name, kind in kinds.items()
    )
