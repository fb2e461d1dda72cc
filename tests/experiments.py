"""Simulated experiments whose genes and lncRNAs share trends, for tests of what spans genes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nbts_cli import InputOptions, Options, select
from tests.conftest import pair_set, write


@dataclass
class Shared:
    counts: pd.DataFrame
    lncrna: pd.DataFrame
    sheet: pd.DataFrame
    truth: set

    def select(self, input_options=None, **arguments):
        fields = {k: arguments.pop(k) for k in list(arguments) if k in vars(Options())}
        return select(
            self.counts,
            self.lncrna,
            Options(**fields),
            input_options=input_options or InputOptions(normalize="none"),
            samples=self.sheet,
            **arguments,
        )

    def rates(self, results):
        """The realised false discovery rate, and the recall."""
        called = pair_set(results.edges)
        return len(called - self.truth) / max(len(called), 1), len(called & self.truth) / len(
            self.truth
        )

    def arguments(self, folder):
        sheet = write(self.sheet, folder / "sheet.tsv", index=False)
        return [
            write(self.counts, folder / "c.tsv"),
            write(self.lncrna, folder / "l.tsv"),
            "--samples",
            sheet,
        ]


def shared_trends(seed=0, genes=300, lncrnas=40, regulated=60, beta=0.8, trend=0.3, lag=0):
    """Three series of eight. Gene i < regulated follows lncRNA i modulo their number."""
    rng = np.random.default_rng(seed)
    sheet = pd.DataFrame(
        [(f"s{s}t{t}", t, f"r{s}") for s in range(3) for t in range(8)],
        columns=["sample", "time", "series"],
    )
    sheet["batch"] = np.resize(["a", "b"], 24)
    trends = np.array(
        [np.sin(sheet.time / 2), sheet.time / 3, sheet.series == "r1", rng.normal(size=24)]
    )
    trends = (trends.T - trends.mean(axis=1)).T / trends.std(axis=1)[:, None]

    def table(prefix, rows, own, effects=0):
        logs = (
            6 + rng.normal(0, trend, (rows, 4)) @ trends + rng.normal(0, own, (rows, 24)) + effects
        )
        return pd.DataFrame(
            rng.poisson(np.exp(logs)), [f"{prefix}{i:03d}" for i in range(rows)], sheet["sample"]
        )

    lncrna = table("l", lncrnas, 0.25)
    effects, chosen = np.zeros((genes, 24)), np.arange(regulated) % lncrnas
    effects[:regulated] = beta * np.roll(np.log1p(lncrna.to_numpy()[chosen]) - 6, lag, axis=1)
    truth = {(f"g{i:03d}", f"l{j:03d}") for i, j in enumerate(chosen)}
    return Shared(table("g", genes, 0.12, effects), lncrna, sheet, truth)


def placed(data, near):
    """Genes 10 kb apart. Each lncRNA lies 500 bp after gene near(its number)."""
    rows = [
        (gene, "protein_coding", 10_000 * i + 1, 10_000 * i + 2000)
        for i, gene in enumerate(data.counts.index)
    ]
    for number, lncrna in enumerate(data.lncrna.index):
        start = 10_000 * near(number) + 2501
        rows.append((lncrna, "lncRNA", start, start + 999))
    return pd.DataFrame(rows, columns=["gene_id", "biotype", "start", "end"]).assign(
        chromosome="1", strand="+"
    )


MODULE = [f"g{i}" for i in range(990, 1000)]


def with_module(data):
    """Something hidden moves the last ten of 1,000 genes and the lncRNA `marker`."""
    rng = np.random.default_rng(1)
    hidden = np.exp(0.9 * rng.normal(size=24))
    data.counts.loc[MODULE] = rng.poisson(data.counts.loc[MODULE] * hidden)
    data.lncrna.loc["marker"] = rng.poisson(400 * hidden * rng.lognormal(0, 0.25, 24))
    return data


def sex_module(seed):
    """Four series of six and no regulator. Sex moves five of 1,000 genes and one lncRNA alike."""
    rng = np.random.default_rng(seed)
    data = shared_trends(seed, genes=1001, lncrnas=100, regulated=0)
    data.sheet = data.sheet.assign(series=np.repeat(list("abcd"), 6), time=np.tile(range(6), 4))
    data.counts.iloc[995:] = rng.poisson(data.counts.iloc[995:] * np.repeat([1, 1, 4, 4], 6))
    data.lncrna.loc["marker"], data.counts = data.counts.iloc[-1], data.counts[:-1]
    return data


def on_chromosomes(seed=0, lag=0):
    """Six chromosomes of 100 genes. lncRNA j lies beside gene 5 j, and regulates it if j < 40."""
    data = shared_trends(seed, genes=600, lncrnas=120, regulated=40, lag=lag)
    regulated = 5 * np.arange(40)
    order = np.empty(600, int)
    order[regulated], order[np.setdiff1d(range(600), regulated)] = range(40), range(40, 600)
    data.counts = data.counts.iloc[order].set_axis(data.counts.index)
    data.truth = {(f"g{5 * j:03d}", f"l{j:03d}") for j in range(40)}
    annotation = placed(data, lambda number: 5 * number)
    annotation["chromosome"] = (1 + annotation.start // 1_000_000).astype(str)
    annotation[["start", "end"]] %= 1_000_000
    annotation.loc[annotation.biotype == "lncRNA", "strand"] = "-"
    data.annotation = annotation
    return data


CHANGED = [f"g{i:03d}" for i in range(20, 80)]


def with_copy_number(data, by, seed=0):
    """CHANGED and the lncRNAs among them lose copies in some samples, or in one series."""
    rng = np.random.default_rng(seed + 100)
    kept = rng.choice([0.4, 0.7, 1], 24) if by == "sample" else np.repeat([1, 1, 0.25], 8)
    data.counts.loc[CHANGED] = rng.binomial(data.counts.loc[CHANGED], kept)
    data.lncrna.iloc[4:16] = rng.binomial(data.lncrna.iloc[4:16], kept)
    return data


def silenced(data, lncrna, genes, beta, lag=0):
    logs = np.roll(np.log1p(data.lncrna.loc[lncrna].to_numpy()), lag)
    effects = np.exp(-beta * (logs - logs.mean()))
    data.counts.iloc[genes] = np.rint(data.counts.iloc[genes] * effects).astype(int)
    return data


def with_faint_rows(data, seed=0, rows=500):
    """As many faint genes and faint lncRNAs, each with bursts of reads in three random samples."""
    rng = np.random.default_rng(seed + 200)

    def faint(table):
        bursts = np.zeros((rows, table.shape[1]), int)
        bursts[:, :3] = 1 + rng.geometric(0.25, (rows, 3)) // 2
        ids = [f"faint_{table.index[0][0]}{number}" for number in range(rows)]
        return pd.concat([table, pd.DataFrame(rng.permuted(bursts, axis=1), ids, table.columns)])

    data.counts, data.lncrna = faint(data.counts), faint(data.lncrna)
    return data


def with_silent_rows(data, seed=0, rows=400):
    """As many genes and lncRNAs that have a stray read here and there."""
    rng = np.random.default_rng(seed + 300)

    def silent(table):
        ids = [f"silent_{table.index[0][0]}{number}" for number in range(rows)]
        return pd.concat([table, pd.DataFrame(rng.poisson(0.1, (rows, 24)), ids, table.columns)])

    data.counts, data.lncrna = silent(data.counts), silent(data.lncrna)
    return data


DNA_SAMPLES = ["s0t2", "s0t6", "s1t1", "s2t0", "s2t5"]


def with_dna(data, seed=0, samples=DNA_SAMPLES):
    """Every row of these samples gains reads by its length."""
    rng = np.random.default_rng(seed + 400)
    for table in (data.counts, data.lncrna):
        lengths = rng.lognormal(0, 0.7, (len(table), 1))
        table[samples] += rng.poisson(lengths * np.geomspace(3, 15, len(samples)))
    return data
