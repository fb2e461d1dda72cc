"""Which pairs reach the shortlists."""

from nbts_cli.scan.genome import Genome
from tests.experiments import shared_trends


def test_every_gene_is_looked_at_again_when_the_columns_are_one_short_of_512(monkeypatch):
    """A support was once named by a number in base (columns + 1), which overflowed to zero."""
    looked_at, residuals = {}, Genome.residuals

    def spy(genome, genes, supports, levels):
        assert len(genome.columns) == 511
        for gene, support in zip(genes, supports, strict=True):
            if len(genes) != len(genome.genes) and (support >= 0).sum() == 1:
                looked_at.setdefault(gene, set()).add(support[0])
        return residuals(genome, genes, supports, levels)

    monkeypatch.setattr(Genome, "residuals", spy)
    data = shared_trends(genes=100, lncrnas=243, regulated=40, beta=0.4)
    data.sheet.loc[24] = ["extra", 8, "r2", "a"]
    data.counts["extra"] = data.counts.iloc[:, -2:].mean(axis=1).round()
    data.lncrna["extra"] = data.lncrna.iloc[:, -3:].mean(axis=1).round()
    data.select(fdr=0.1)
    # One look takes three supports, and each later round must bring new ones.
    assert max(map(len, looked_at.values())) > 3
