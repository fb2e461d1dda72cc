"""The other genes of the table, and which of them could explain a given one."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, Singles
from nbts_cli.experiment.shared_reads import are_copies
from nbts_cli.selection.problem import orthonormal_basis, project_out, unit_columns

_PER_SEARCH = 64
# With fewer, the lncRNA may merely repeat a gene's reads, or share its locus.
_FEWEST_TARGETS = 4
_BY_CHANCE = 0.2


@dataclass(frozen=True, eq=False)
class Peers:
    genes: list[str]
    counts: Singles  # genes × modelled samples
    profiles: Singles  # modelled samples × genes, standardised

    def rivals(
        self, gene: str, counts: Floats, transform: Floats, response: Floats, lncrnas: Floats
    ) -> Ints:
        """Those that best explain the whitened response: alone, beside these whitened lncRNAs, and
        beside the best peer. The rest would add about as much to one model as to another."""
        whitened = transform.astype(np.float32) @ self.profiles
        squares = np.einsum("sg,sg->g", whitened, whitened) + 1e-12

        def best(rest: Floats) -> Ints:
            gains = (rest.astype(np.float32) @ whitened) ** 2 / squares
            top = np.argpartition(-gains, min(_PER_SEARCH, len(gains) - 1))[:_PER_SEARCH]
            top = top[np.argsort(-gains[top], kind="stable")]
            # A copy shares the gene's very noise, and so would hide any regulator.
            is_other = [self.genes[peer] != gene for peer in top]
            return top[is_other & ~are_copies(counts[None], self.counts[top].astype(float))]

        alone = best(response)
        givens = lncrnas, whitened[:, alone[:1]].astype(float)
        beside = [best(project_out(orthonormal_basis(given), response)) for given in givens]
        closest = np.unique(np.concatenate([alone, *beside]))
        columns = whitened[:, closest].astype(float)
        return closest[~_fellow_targets(columns, response, lncrnas, len(self.genes))]


def _fellow_targets(peers: Floats, gene: Floats, lncrnas: Floats, searched: int) -> Bools:
    """The peers that one of the lncRNAs explains better than any gene left does.

    A regulator's strongest targets are nearly copies of it, and would take its weaker ones away.
    All columns are whitened, and the peers are the closest of `searched`.
    """
    samples, count = peers.shape
    columns = unit_columns(np.column_stack([peers, gene, lncrnas]))
    likeness = (columns[:, :count].T @ columns / samples) ** 2
    np.fill_diagonal(likeness, 0.0)
    by_genes, by_lncrna = likeness[:, : count + 1], likeness[:, count + 1 :].max(axis=1)
    targets = np.zeros(count, bool)
    while True:
        found = by_lncrna > by_genes[:, np.append(~targets, True)].max(axis=1)
        if found.sum() <= targets.sum():
            break
        targets = found
    beyond_chance = by_lncrna > 1 - (_BY_CHANCE / searched) ** (2 / (samples - 1))
    return targets & ((targets & beyond_chance).sum() >= _FEWEST_TARGETS)
