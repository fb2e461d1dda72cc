"""The shortlists: which of all pairs get the exact posterior."""

import numpy as np

from nbts_cli.arrays import Floats, Ints, Singles, union
from nbts_cli.scan.effects import detection_limit
from nbts_cli.scan.genome import Genome
from nbts_cli.scan.membership import Membership
from nbts_cli.scan.odds import Pairs, PooledPriors, Posterior, posterior_of
from nbts_cli.scan.screen import SHORTLIST, as_z, closest

_MARGIN = 0.25  # what the exact z may add to the screen's
_HELPED = 1.5  # and what a second regulator may add
_LOOKS = 3  # supports of a gene that are looked beside at once


class Search:
    def __init__(self, genome: Genome, classes: Membership) -> None:
        self._genome, self._classes = genome, classes
        self.keys, self._tried = np.zeros((2, 0), np.int64)

    def screen(self, genes: Ints, priors: PooledPriors) -> None:
        self._add(genes, self._genome.genes[genes], priors.noise.levels[genes], priors)

    def complete(self, genes: Ints, priors: PooledPriors) -> Posterior:
        self.screen(genes, priors)
        posterior = posterior_of(self._genome, Pairs.of(self._classes, self.keys), priors)
        self.look_beside(posterior)
        return posterior

    def look_beside(self, posterior: Posterior) -> None:
        """A second regulator may only show once the first is taken out."""
        weighed, size = posterior.weighed, len(self._genome.columns) + 1
        names = weighed.genes + len(weighed.levels) * (
            np.sort(weighed.supports + 1) @ size ** np.arange(weighed.supports.shape[1])
        )
        is_new = (weighed.supports[:, int(self._genome.has_past)] >= 0) & ~np.isin(
            names, self._tried
        )
        order = np.lexsort((-weighed.weights, weighed.genes))
        order = order[is_new[order]]
        genes = weighed.genes[order]
        order = order[np.arange(len(order)) - np.searchsorted(genes, genes) < _LOOKS]
        genes, self._tried = weighed.genes[order], np.append(self._tried, names[order])
        residuals = self._genome.residuals(genes, weighed.supports[order], weighed.levels[genes])
        self._add(genes, residuals, weighed.levels[genes], posterior.priors)

    def _add(self, genes: Ints, profiles: Floats, levels: Ints, priors: PooledPriors) -> None:
        genome, is_fitted = self._genome, self._genome.is_fitted[genes]
        genes, profiles, levels = genes[is_fitted], profiles[is_fitted], levels[is_fitted]

        def hide(correlations: Singles, rows: Ints) -> None:
            if (mask := genome.candidates.mask(genome.rows[genes[rows]])) is not None:
                correlations[:, : genome.width] *= mask

        even = min(own.break_even for own in priors.outstanding)
        lowest = min(detection_limit(self._classes.per_gene) - _MARGIN, even - _HELPED)
        for columns in genome.lncrnas[: 1 + self._classes.is_selective]:
            places, correlations = closest(genome, profiles, levels, columns, SHORTLIST, hide)
            kept = (places >= 0) & (np.abs(as_z(correlations, genome.background.free)) >= lowest)
            self.keys = union(self.keys, (genes[:, None] * genome.width + places)[kept])
