"""What the scan hands to one gene."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Shortlist:
    """A gene's part of the posterior over all pairs, in a background."""

    lncrnas: Ints
    scores: Floats
    q_values: Floats
    bars: Floats  # the |z| at which each is as likely real as not
    is_denoised: Bools
    rivals: np.ndarray  # a gene that does as well as each, or ""
    outliers: list[int]
    level: int  # of own noise
    noise_prior: tuple[float, float]  # squares and degrees of freedom
    supports: Ints | None = None  # of lncRNAs, where they could form a group
    chances: Floats | None = None
