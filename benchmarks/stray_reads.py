"""Whether a few reads, or reads that are not a row's own, make calls. Part of `make accuracy`"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import SEED, run_sections, table
from benchmarks.neighbours import METHODS, calls
from benchmarks.real import FDR
from benchmarks.real_sets import COHORTS, COURSES, PAIR, T_CELLS, RealSet, far, real_set, unflagged
from nbts_cli.seeds import stream

FAINT = 1  # mean normalised count
DNA_SHARES = np.array([0.002, 0.004, 0.008, 0.014, 0.02])  # of a library's reads
LOG_LENGTHS, LOG_LENGTH_SPREAD = (8.3, 7.2), 0.7  # of genes and of lncRNAs


def with_faint_rows_shuffled(name: str) -> tuple[RealSet, pd.Index]:
    """Each faint lncRNA's samples are shuffled, so that every call on it is false."""
    data = real_set(name)
    faint, lncrna = data.lncrna.index[data.means(data.lncrna) < FAINT], data.lncrna.copy()
    lncrna.loc[faint] = stream(SEED, "faint", name).permuted(lncrna.loc[faint].to_numpy(), axis=1)
    return replace(data, lncrna=lncrna), faint


def with_dna(name: str) -> tuple[RealSet, np.ndarray]:
    """Five libraries gain reads in every row, by a random length. Also returns their names."""
    data, rng = real_set(name), stream(SEED, "dna", name)
    samples = rng.choice(data.counts.columns, len(DNA_SHARES), replace=False)
    counts, lncrna = data.counts.copy(), data.lncrna.copy()
    lengths = [
        rng.lognormal(mean, LOG_LENGTH_SPREAD, (len(rows), 1))
        for rows, mean in zip((counts, lncrna), LOG_LENGTHS, strict=True)
    ]
    reads = DNA_SHARES * (counts[samples].sum() + lncrna[samples].sum()).to_numpy()
    for rows, length in zip((counts, lncrna), lengths, strict=True):
        rows[samples] += rng.poisson(length * reads / np.vstack(lengths).sum())
    return replace(data, counts=counts, lncrna=lncrna), samples


def shuffled_faint_rows() -> None:
    rows = []
    for name in ("human_liver", "human_tumours", "human_tcell_2"):
        data, faint = with_faint_rows_shuffled(name)
        for method, options in METHODS.items():
            results = data.select(options, positions=True)
            is_false = far(results.edges).lncrna.isin(faint)
            near = results.edges.lncrna.isin(faint).sum() - is_false.sum()
            silencers = results.regions.lncrna.isin(faint).sum()
            rows.append([name, method, f"{is_false.sum()} of {len(is_false)}", near, silencers])
    columns = ["data", "method", "far pairs", "neighbours", "silencers"]
    table("Calls on shuffled faint lncRNAs", columns, rows)


def planted_dna() -> None:
    rows = []
    for name in T_CELLS:
        data, samples = with_dna(name)
        for method, options in METHODS.items():
            results, untouched = data.select(options, positions=True), calls(name, method)
            kept = len(unflagged(untouched)[PAIR].merge(results.edges))
            flags = results.libraries.set_index("sample")["flags"].fillna("")
            is_named = flags.str.contains("genomic_dna")
            rows.append(
                [
                    name,
                    method,
                    f"{len(results.edges)} / {len(untouched)}",
                    f"{kept} of {len(unflagged(untouched))}",
                    " ".join(f"{share:.1%}" for share in DNA_SHARES[is_named[samples]]),
                    is_named.drop(samples).sum(),
                ]
            )
    columns = ["pairs with / without", "unflagged pairs kept", "libraries named", "others named"]
    table("Genomic DNA planted in five libraries", ["data", "method", *columns], rows)


def libraries() -> None:
    rows = []
    for name in (*COURSES, *COHORTS, "mouse_xist"):
        data = real_set(name)
        gene, lncrna = (table.sum(axis=1).idxmax() for table in (data.counts, data.lncrna))
        pair = pd.DataFrame({"gene": [gene], "lncrna": [lncrna]})
        results = data.select(replace(FDR, regions="none"), pair, positions=True, genes=[gene])
        run, levels = results.run, results.libraries.dna_level
        rows.append([name, run["strand"], run["read_through"], run["stray_patterns"], levels.max()])
    columns = ["data", "strand", "read-through, bp", "stray patterns", "highest DNA level"]
    table("What is learned from the untouched tables", columns, rows)


if __name__ == "__main__":
    run_sections([shuffled_faint_rows, planted_dna, libraries], sys.argv[1:])
