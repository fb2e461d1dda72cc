"""What the scan hands to one gene."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Shortlist:
    """The gene's lncRNAs that can matter, in the order of their indices, and its noise."""

    lncrnas: Ints
    scores: Floats
    q_values: Floats
    z: Floats  # in the form that fits best
    bars: Floats  # the |z| at which each is as likely real as not
    is_within_reach: Bools  # of its bar, in some subsamples
    forms: Ints  # in which each fits best
    rivals: np.ndarray  # the ID of a gene that does as well as each, or ""
    likeliest: Ints  # the lncRNAs of the likeliest support
    outliers: list[int]  # among the modelled samples
    level_posterior: Floats  # of the noise levels
    prior_squares: float  # of σ², as is the next
    prior_degrees: float
    supports: Ints | None = None  # of lncRNAs, where they could form a group
    support_probabilities: Floats | None = None
