"""Write the demo's simulated experiment: python examples/simulate_experiment.py FOLDER

Two conditions in two replicates at six times, sequenced in two batches. Genes and lncRNAs share
the response to the treatment and the batch. Some lncRNAs regulate a neighbour, and a few a
distant gene. One silences the genes around it, and the second replicate has lost a copy of part of
chromosome 4. One more lncRNA lowers the genes of a set in sets.gmt, each by too little to call.
second_counts.tsv is another study of the same design, genes and regulators.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

GENES, LNCRNAS, NEAR, FAR = 800, 160, 50, 15
STEP, CHROMOSOMES = 10_000, 4
SILENCED, SILENCING = 40, -0.35  # genes, and their β
LOST = range(100, 170)  # the places of the genes on chromosome 4 that have one copy
SETS, SET_SIZE, ON_SET = 10, 30, -0.15  # the first set's genes have this β


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    design = product(("control", "treated"), (1, 2), (0, 1, 2, 4, 8, 24))
    sheet = pd.DataFrame(design, columns=["condition", "replicate", "hours"])
    sheet.index = [f"{c}_{h}h_r{r}" for c, r, h in sheet.itertuples(index=False)]
    sheet["batch"] = rng.permutation(np.resize(["A", "B"], len(sheet)))
    time, treated = np.log1p(sheet.hours), sheet.condition == "treated"
    waves = [treated * np.exp(-((time - peak) ** 2) / 0.8) * (time > 0) for peak in (1, 2, 3.2)]
    shared = np.array([*waves, time / 4, 0.3 * (sheet.batch == "B")], float)
    depths = rng.normal(0, 0.15, len(sheet))

    def counts(
        rows: int, level: float, noise: float, effects: np.ndarray | float = 0
    ) -> np.ndarray:
        logs = rng.normal(level, 0.8, (rows, 1)) + rng.normal(0, 0.7, (rows, len(shared))) @ shared
        return rng.poisson(np.exp(logs + rng.normal(0, noise, logs.shape) + depths + effects))

    lncrna = counts(LNCRNAS, 5, 0.22)
    neighbours = rng.choice(GENES, LNCRNAS, replace=False)
    targets = [*neighbours[:NEAR], *rng.choice(np.setdiff1d(range(GENES), neighbours), FAR, False)]
    beta = np.r_[rng.uniform(0.4, 0.9, NEAR), rng.choice([-0.9, 0.9], FAR)].round(2)

    def with_genes(lncrna: np.ndarray) -> pd.DataFrame:
        profiles, effects = np.log1p(lncrna / np.exp(depths)), np.zeros((GENES, len(sheet)))
        effects[targets] = beta[:, None] * (profiles - profiles.mean(axis=1)[:, None])[: NEAR + FAR]
        effects[silenced] += SILENCING * (profiles[silencer] - profiles[silencer].mean())
        table = np.r_[counts(GENES, 6, 0.12, effects), lncrna]
        lost = np.ix_(is_lost, sheet.replicate == 2)
        table[lost] = rng.binomial(table[lost], 0.5)
        lowering = ON_SET * (profiles[host] - profiles[host].min())
        table[sets[0]] = set_rng.binomial(table[sets[0]], np.exp(lowering))
        return pd.DataFrame(table, ids, sheet.index)

    ids = [f"gene{i + 1:03d}" for i in range(GENES)] + [f"lnc{i + 1:03d}" for i in range(LNCRNAS)]
    places = np.r_[np.arange(GENES), neighbours]
    chromosomes, along = places % CHROMOSOMES + 1, places // CHROMOSOMES
    is_lost = (chromosomes == 4) & np.isin(along, LOST)
    # The silencer has no other target, and is closest to the middle of chromosome 2.
    from_middle = np.where(chromosomes == 2, np.abs(along - along.max() // 2), GENES)
    silencer = NEAR + FAR + from_middle[GENES + NEAR + FAR :].argmin()
    from_silencer = np.where(chromosomes == 2, np.abs(along - along[GENES + silencer]), GENES)
    silenced = np.argsort(from_silencer[:GENES], kind="stable")[:SILENCED]
    set_rng, host = np.random.default_rng(2), LNCRNAS - 1
    unregulated = np.setdiff1d(range(GENES), [*targets, *silenced])
    sets = [np.sort(set_rng.choice(unregulated, SET_SIZE, replace=False)) for _ in range(SETS)]
    starts = along * STEP + np.r_[np.ones(GENES, int), rng.integers(2500, 5000, LNCRNAS)]
    annotation = {
        "biotype": ["protein_coding"] * GENES + ["lncRNA"] * LNCRNAS,
        "chromosome": chromosomes,
        "start": starts,
        "end": starts + np.where(np.arange(len(ids)) < GENES, 3000, 1200),
        "strand": rng.choice(["+", "-"], len(ids)),
    }
    truth = pd.DataFrame(
        {"lncrna": ids[GENES:][: NEAR + FAR], "beta": beta}, [ids[gene] for gene in targets]
    )
    tables = {
        "counts": ("gene_id", with_genes(lncrna)),
        "second_counts": ("gene_id", with_genes(counts(LNCRNAS, 5, 0.22))),
        "annotation": ("gene_id", pd.DataFrame(annotation, ids)),
        "samples": ("sample", sheet),
        "truth": ("gene", truth),
    }
    folder.mkdir(parents=True)
    for name, (first, table) in tables.items():
        table.to_csv(folder / f"{name}.tsv", sep="\t", index_label=first)
    lines = (
        "\t".join([f"set{number:02d}", "simulated", *(ids[gene] for gene in genes)]) + "\n"
        for number, genes in enumerate(sets, 1)
    )
    (folder / "sets.gmt").write_text("".join(lines))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
