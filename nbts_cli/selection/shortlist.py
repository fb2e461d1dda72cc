"""The prior of a regression on a gene's likeliest lncRNAs and on other genes, its peers."""

from dataclasses import dataclass, replace

import numpy as np

from nbts_cli.selection.posterior import SparseRegression
from nbts_cli.selection.priors import Priors

# More than real genes show (under one). A lncRNA that merely marks a module best must lose too.
PEERS_PER_GENE = 3.0


@dataclass(frozen=True)
class Shortlist:
    lncrnas: int  # the first columns; the peers follow
    all_lncrnas: int  # what each kind was picked from
    all_peers: int

    def weighed(self, regression: SparseRegression, priors: Priors) -> SparseRegression:
        """The number of lncRNAs keeps its prior, and that of peers is Poisson."""
        slots = len(regression.log_prior) - 1
        odds = np.exp(np.diff(priors.log_support_prior(min(slots, self.lncrnas), self.all_lncrnas)))
        favour = np.full(regression.design.shape[1], PEERS_PER_GENE / self.all_peers)
        favour[: self.lncrnas] = odds[0] * priors.beyond_peers
        if regression.favour is not None:
            favour[: self.lncrnas] *= regression.favour[: self.lncrnas]
        return replace(
            regression,
            log_prior=np.zeros(slots + 1),
            favour=favour,
            leading=self.lncrnas,
            steps=np.append(odds / odds[0], 1.0),
        )
