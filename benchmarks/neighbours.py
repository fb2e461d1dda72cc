"""Real calls, with nothing planted: how many, and whether they repeat. Part of `make accuracy`"""

import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.common import DATA, SEED, run_sections, table
from benchmarks.real import FDR, RANKING, enrichment
from benchmarks.real_sets import PAIR, SETS, T_CELLS, RealSet, real_set
from nbts_cli import Options
from nbts_cli.arrays import Floats, unit_rows
from nbts_cli.background.covariance import Background, counting_noise
from nbts_cli.background.tyler import tyler_shape
from nbts_cli.experiment.gene_profiles import free_basis
from nbts_cli.kernels.z_scale import as_z
from nbts_cli.seeds import stream

METHODS = {"--fdr 0.1": FDR, "default": Options()}
COMPONENTS = {"correlation": 0, "less 3 components": 3}  # three find most neighbours in human_tcell
BEST_PAIRS = 300


@cache
def calls(name: str, method: str) -> pd.DataFrame:
    return real_set(name).select(METHODS[method], positions=True).edges


def found() -> None:
    rows = []
    for name in (*SETS, T_CELLS[1]):
        data, whole = real_set(name), real_set(name, 0)
        moved = data.counts.sample(frac=0.5, random_state=stream(SEED, "moved", name)).index
        shuffled = data.with_shuffled_positions(moved)
        for method, options in METHODS.items():
            edges = calls(name, method)
            flags = edges.pair_flags.fillna("")
            near = shuffled.select(options, positions=True).edges.merge(shuffled.neighbours())
            near = near[~near.pair_flags.fillna("").str.contains("shared_reads")]
            rows.append(
                [
                    name,
                    method,
                    len(edges),
                    *(
                        flags.str.contains(flag).sum()
                        for flag in ("shared_reads", "same_transcript")
                    ),
                    edges.relation.isin(["distant", "trans"]).sum(),
                    len(data.separate(edges)),
                    len(whole.separate(whole.select(options, positions=True).edges)),
                    f"{near.gene.isin(moved).sum()} of {len(near)}",
                ]
            )
    columns = [
        "pairs",
        "shared_reads",
        "same_transcript",
        "far",
        "separate neighbours",
        "with no filter",
        "false neighbours",
    ]
    table("Calls, with all lncRNAs as candidates", ["data", "method", *columns], rows)


def in_other_study(pairs: pd.DataFrame, name: str) -> pd.DataFrame:
    """Those of one T-cell study's pairs that the other expresses, by the other's IDs."""
    ids = pd.read_csv(DATA / T_CELLS[1] / "id_map.tsv.gz", sep="\t")
    source, target = ids.columns[:: 1 if name == T_CELLS[0] else -1]
    renamed = ids.drop_duplicates(source, keep=False).set_index(source)[target]
    other = real_set(T_CELLS[name == T_CELLS[0]])
    pairs = pairs.assign(**{role: pairs[role].map(renamed) for role in PAIR})
    return pairs[pairs.gene.isin(other.counts.index) & pairs.lncrna.isin(other.lncrna.index)]


def rows_of(data: RealSet, pairs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return data.counts.index.get_indexer(pairs.gene), data.lncrna.index.get_indexer(pairs.lncrna)


def z_values(data: RealSet, pairs: pd.DataFrame) -> Floats:
    """The yardstick: whitened correlations with the lncRNA denoised, and as observed. No priors."""
    basis = free_basis(np.ones((len(data.factors), 1)))
    logs = np.log((data.counts + 0.5) / data.factors).to_numpy()
    background = Background(basis @ tyler_shape(logs @ basis) @ basis.T, basis.shape[1])
    observed = background.rotated(data.profiles())
    forms = background.denoised(observed, counting_noise(data.lncrna.to_numpy())), observed
    unrelated = stream(SEED, "yardstick").integers([[len(logs)], [len(observed)]], size=(2, 20_000))

    def z(rows: np.ndarray, columns: np.ndarray, form: Floats) -> Floats:
        genes = background.rotated(logs[rows])
        roots = np.sqrt(background.precisions[(genes**2 @ background.precisions.T).argmin(axis=1)])
        return as_z(
            (unit_rows(genes * roots) * unit_rows(form[columns] * roots)).sum(axis=1),
            background.free,
        )

    return np.array(
        [
            z(*rows_of(data, pairs), form) / z(unrelated[0], unrelated[1], form).std()
            for form in forms
        ]
    )


def correlation_matrix(data: RealSet, components: int) -> Floats:
    """Of log counts, less the genes' first principal components."""
    genes, lncrnas = np.log1p(data.counts / data.factors).to_numpy(), data.profiles()
    genes, lncrnas = (
        unit_rows(logs - logs.mean(axis=1, keepdims=True)) for logs in (genes, lncrnas)
    )
    rest = np.linalg.svd(genes, full_matrices=False)[2][components:].T
    return unit_rows(genes @ rest) @ unit_rows(lncrnas @ rest).T


def replication() -> None:
    """Each correlation gets the same neighbours to choose from, and makes as many calls."""
    rows = []
    for name, other in (T_CELLS, T_CELLS[::-1]):
        data = real_set(name)
        lists = {method: data.separate(calls(name, method)) for method in METHODS}
        lists["default, all pairs"] = calls(name, "default")
        near = data.neighbours().query("not sense")
        for label, components in COMPONENTS.items():
            beta = correlation_matrix(data, components)[rows_of(data, near)]
            lists[label] = near.assign(beta=beta).iloc[
                np.argsort(-np.abs(beta))[: len(lists["--fdr 0.1"])]
            ]
        lists["all neighbours, as positive"] = near.assign(beta=1.0)
        for label, pairs in lists.items():
            pairs = in_other_study(pairs, name)
            signed = z_values(real_set(other), pairs) * np.sign(pairs.beta.to_numpy(float))
            shares = (f"{(z > 0).mean():.0%} / {(z > 1.645).mean():.0%}" for z in signed)
            rows.append([name, label, len(pairs), *shares])
    columns = ["called in", "list", "pairs in both", "lncRNA denoised", "as observed"]
    table("Separate neighbours in the other study: same sign / one-sided p < 0.05", columns, rows)


def knock_outs() -> None:
    """The knocked-out regulators stand in for the lncRNAs."""
    rows, folder = [], DATA / "tcell_knockouts"
    for name, kind in zip(T_CELLS, ("name", "id"), strict=True):
        whole, known = real_set(name), pd.read_csv(folder / "pairs.tsv.gz", sep="\t")
        known = known.rename(columns={f"gene_{kind}": "gene", f"regulator_{kind}": "lncrna"})[
            [*PAIR, "sign"]
        ]
        universe = whole.counts.index.intersection(
            pd.read_csv(folder / "universe.tsv.gz", sep="\t")[f"gene_{kind}"]
        )
        data = replace(
            whole, lncrna=whole.counts.loc[whole.counts.index.intersection(known.lncrna)]
        )
        known = known[known.gene.isin(universe) & known.lncrna.isin(data.lncrna.index)]
        every = data.select(RANKING, genes=list(universe)).edges
        rankings = {"nbts": every}
        for label, components in COMPONENTS.items():
            matrix = pd.DataFrame(
                correlation_matrix(data, components), data.counts.index, data.lncrna.index
            )
            pairs = matrix.loc[universe].stack().rename_axis(PAIR).reset_index(name="beta")
            rankings[label] = pairs.assign(score=pairs.beta.abs()).query("gene != lncrna")
        for label, pairs in rankings.items():
            best = pairs.nlargest(BEST_PAIRS, "score")
            hits = best.merge(known)
            same = f"{(np.sign(hits.beta) == hits.sign).mean():.0%}"
            made = len(data.select(FDR, genes=list(universe)).edges) if label == "nbts" else ""
            rows.append(
                [
                    name,
                    label,
                    made,
                    len(best),
                    enrichment(best[PAIR], known[PAIR], len(universe)),
                    same,
                ]
            )
    columns = ["data", "ranking", "calls", "best pairs", "enrichment", "the knock-out's sign"]
    table("Against knock-outs", columns, rows)


if __name__ == "__main__":
    run_sections([found, replication, knock_outs], sys.argv[1:])
