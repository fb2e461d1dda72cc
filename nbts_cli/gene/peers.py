"""The other genes of the table, and which of them are most like a given one."""

from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Bools, Floats, Ints, Singles
from nbts_cli.experiment.shared_reads import are_copies
from nbts_cli.selection.problem import orthonormal_basis, project_out, unit_columns

_PER_SEARCH = 64
_MOST_OVERLAPPED = 2  # genes, by one lncRNA. More than that follow it for another reason


@dataclass(frozen=True, eq=False)
class Peers:
    genes: list[str]
    counts: Singles  # genes × modelled samples
    profiles: Singles  # modelled samples × genes, standardised

    def closest(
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
        return np.unique(np.concatenate([alone, *beside]))

    def copies_of(self, peers: Ints, lncrna_counts: Floats) -> Bools:
        """Of any of these lncRNAs, whose counts are in rows."""
        counts = self.counts[peers].astype(float)
        copies = np.array([are_copies(row[None], counts) for row in lncrna_counts])
        return copies[copies.sum(axis=1) <= _MOST_OVERLAPPED].any(axis=0)


def fellow_targets(peers: Floats, gene: Floats, lncrnas: Floats, exempt: Bools) -> Bools:
    """The peers that one of the lncRNAs explains better than any gene left does.

    A regulator's strongest targets are nearly copies of it, and would take its weaker ones away.
    All columns are whitened.
    """
    count = peers.shape[1]
    columns = unit_columns(np.column_stack([peers, gene, lncrnas]))
    likeness = np.abs(columns[:, :count].T @ columns)
    np.fill_diagonal(likeness, 0.0)
    by_genes, by_lncrna = likeness[:, : count + 1], likeness[:, count + 1 :].max(axis=1)
    targets = np.zeros(count, bool)
    while True:
        by_gene = by_genes[:, np.append(~targets, True)].max(axis=1)
        found = (by_lncrna > by_gene) & ~exempt
        if found.sum() == targets.sum():
            return targets
        targets = found
