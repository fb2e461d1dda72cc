"""The scan's scores against plain enumeration of a small gene's supports, and its outliers."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from nbts_cli.kernels.z_scale import Z_GRID
from nbts_cli.run import learning
from tests.experiments import shared_trends


def scanned(data, monkeypatch):
    seen, scan = [], learning.scan
    monkeypatch.setattr(
        learning,
        "scan",
        lambda genome, *rest: seen.append((genome, scan(genome, *rest))) or seen[0][1],
    )
    data.select(fdr=0.1)
    return seen[0]


def enumerated(genome, posterior, gene):
    """Equations (1), (3), (6) and (7) of the method page, for the gene's shortlisted lncRNAs."""
    noise, pairs = posterior.priors.noise, posterior.pairs
    genes, lncrnas = genome.genes_and_lncrnas(pairs.keys)
    slots, y = np.flatnonzero(genes == gene), genome.genes[gene]
    degrees = genome.background.free + noise.degrees[gene]

    def regression(members):
        x = genome.lncrnas[lncrnas[list(members)]]
        roots = np.sqrt(genome.background.precisions)
        betas = [np.linalg.lstsq((x * root).T, y * root, rcond=None)[0] for root in roots]
        rss = np.array([(((y - b @ x) * r) ** 2).sum() for b, r in zip(betas, roots, strict=True)])
        return rss + noise.sums_of_squares[gene], betas[noise.likeliest_levels[gene]]

    def log_likelihood(members):
        null, rss = regression(())[0], regression(members)[0]
        gain = (degrees - 1 - len(members) / 2) / 2 * np.log(null / rss)
        return logsumexp(noise.log_level_weights[gene] - degrees / 2 * np.log(null) + gain)

    def log_weight(members):
        total = log_likelihood(members) + posterior.priors.log_count_factors[len(members)]
        for slot, beta in zip(members, regression(members)[1], strict=True):
            gain = log_likelihood(members) - log_likelihood(set(members) - {slot})
            z = np.sign(beta) * np.sqrt(2 * max(gain, 0))
            odds = posterior.priors.strong[pairs.classes.expression[slot]].odds
            total += (
                np.interp(z, Z_GRID, np.log(odds) - Z_GRID**2 / 2) + pairs.log_size_weights[slot]
            )
        return total

    supports = [members for size in range(4) for members in combinations(slots, size)]
    logs = np.array(list(map(log_weight, supports)))
    return slots, np.exp(logs - logsumexp(logs)) @ [np.isin(slots, members) for members in supports]


def test_scores_are_those_of_all_supports(monkeypatch):
    genome, posterior = scanned(
        shared_trends(genes=150, lncrnas=8, regulated=40, beta=0.45), monkeypatch
    )
    genes, _ = genome.genes_and_lncrnas(posterior.pairs.keys)
    in_doubt = genes[(posterior.scores > 0.2) & (posterior.scores < 0.8)]
    plain = np.setdiff1d(in_doubt, genes[posterior.pairs.rivalry.log_r > 0.01])
    assert len(plain) >= 3
    for gene in plain[:6]:
        slots, exact = enumerated(genome, posterior, gene)
        assert_allclose(posterior.scores[slots], exact, atol=0.03)


@pytest.mark.parametrize("spikes", [[5], [3, 20, 21]])
def test_outlying_samples_enter_the_support_and_leave_beta_alone(monkeypatch, spikes):
    data = shared_trends(genes=400, regulated=60, beta=1.0)
    clean = data.select(fdr=0.1, genes=["g000"]).edges
    for gene in range(100, 130):  # other genes show that there are outliers
        data.counts.iloc[gene, gene % 24] *= 10
    data.counts.iloc[0, spikes] *= 20
    spiked = data.select(fdr=0.1, genes=["g000"]).edges
    assert list(spiked.lncrna) == ["l000"]
    assert spiked.beta[0] == pytest.approx(clean.beta[0], abs=1.5 * clean.beta_se[0])

    genome, posterior = scanned(data, monkeypatch)
    (gene,) = np.flatnonzero(genome.rows == 0)
    found = genome.samples_in(posterior.supports.likeliest[gene])
    assert sorted(found[found >= 0]) == spikes
