"""Simulated tables in which half of the genes have two regulators, which are then much of K."""

import numpy as np
import pandas as pd

from nbts_cli import InputOptions, Options, select


def true_and_all_calls(samples, genes):
    rng = np.random.default_rng(2)
    shared = rng.normal(size=(95, 3)) @ rng.normal(size=(3, samples))
    x = 0.6 * shared + rng.normal(size=(95, samples))
    x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    beta = np.zeros((genes, 95))
    for row in beta[: genes // 2]:
        row[rng.choice(95, 2, replace=False)] = rng.choice([-1, 1], 2)
    counts = rng.poisson(150 * np.exp(beta @ x) * rng.gamma(2, 1 / 2, (genes, samples)))
    tables = (
        pd.DataFrame(values).add_prefix(prefix, axis=0).add_prefix("s")
        for values, prefix in ((counts, "g"), (x, "l"))
    )
    settings = InputOptions(normalize="none", transform="none")
    edges = select(*tables, Options(fdr=0.1), input_options=settings).edges
    called = beta[edges.gene.str[1:].astype(int), edges.lncrna.str[1:].astype(int)]
    return np.count_nonzero(called), len(called)


def test_the_trend_of_the_noise_does_not_take_up_the_regulators(monkeypatch):
    true, calls = true_and_all_calls(15, 100)
    assert true >= 8 and true >= 0.8 * calls
    monkeypatch.setattr("nbts_cli.scan.noise._RIDGE", 0)
    assert true_and_all_calls(15, 100)[0] <= 3


def test_genes_that_share_a_regulator_seldom_take_it_from_each_other():
    true, calls = true_and_all_calls(41, 600)
    assert true >= 572 and true >= 0.98 * calls
