"""What positions and outside evidence add, on real genes. Part of `make accuracy`"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import SEED, run_sections, table
from benchmarks.real import FDR, best_pairs, enrichment, factors_and_targets
from benchmarks.real_sets import SETS, RealSet, plant, plant_pairs, real_set
from nbts_cli import Results
from nbts_cli.seeds import stream

PAIR = ["gene", "lncrna"]


def weights(results: Results) -> str:
    """Of positive effects."""
    priors = results.run["priors"]
    assert priors
    kinds = priors["by_evidence"] or priors["by_position"]
    return ", ".join(f"{kind['positive']:,.9g}" for kind in kinds if kind["pairs"])


def with_shuffled_positions(data: RealSet) -> RealSet:
    places, genes = ["chromosome", "start", "end", "strand"], data.counts.index
    annotation = data.annotation.copy()
    moved = annotation.loc[genes, places].sample(frac=1, random_state=SEED)
    annotation.loc[genes, places] = moved.set_axis(genes)
    return replace(data, annotation=annotation)


def positions() -> None:
    rows = []
    for name in SETS:
        data = real_set(name)
        shuffled = with_shuffled_positions(data)
        runs = [
            (data, data.select(FDR)),
            *((d, d.select(FDR, positions=True)) for d in (data, shuffled)),
        ]
        calls = (
            f"{len(run.edges.merge(d.neighbours()[PAIR])):,} of {len(run.edges):,}"
            for d, run in runs
        )
        explained = runs[1][1].edges.explained_by.notna().sum()
        rows.append([name, *calls, explained, weights(runs[1][1]), weights(runs[2][1])])
        if name == "arabidopsis_nitrogen":
            edges = runs[1][1].edges.query("distance == 0")
            gene, lncrna = (
                data.counts.loc[edges.gene].to_numpy(),
                data.lncrna.loc[edges.lncrna].to_numpy(),
            )
            alike = edges[
                np.abs(gene - lncrna).sum(axis=1) < 0.02 * np.maximum(gene, lncrna).sum(axis=1)
            ]
    columns = [
        "data",
        "flat prior",
        "positions",
        "shuffled",
        "explained_by",
        "weights, near to far",
        "weights, shuffled",
    ]
    table("Neighbours among the calls, with all lncRNAs as candidates", columns, rows)
    flagged = alike.pair_flags.str.contains("shared_reads", na=False).sum()
    print(
        f"\nOverlapping Arabidopsis calls with counts within 2%: {flagged} of {len(alike)} flagged"
    )


def near_and_far() -> None:
    """Positions are shuffled first, so that no true neighbour is counted as a false call."""
    rows = []
    for name in SETS:
        data, rng = with_shuffled_positions(real_set(name)), stream(SEED, "near", name)
        far = plant(data).candidates.drop_duplicates("gene")
        near = data.neighbours().sample(frac=1, random_state=rng).drop_duplicates("gene")[:225]
        pairs = pd.concat([near, far[~far.gene.isin(near.gene)][:225]], ignore_index=True)
        planted, truth = plant_pairs(data, pairs, 0.5, rng)
        calls = planted.select(FDR, positions=True).edges[PAIR]
        # Shuffling moves the genes, but their true neighbours still covary with them.
        calls = calls.merge(real_set(name).neighbours(), how="left").query("gap.isna()")[PAIR]
        found = [len(calls.merge(part[PAIR])) for part in (truth[: len(near)], truth[len(near) :])]
        rows.append([name, 1 - sum(found) / len(calls), found[0] / len(near), found[1] / 225])
    table(
        "Planted near and far, all lncRNAs as candidates",
        ["data", "FDR", "recall near", "recall far"],
        rows,
    )


def weak_neighbours() -> None:
    """β = ±0.1 in a third of the genes with a neighbour, on shuffled positions."""
    rows = []
    for name in SETS:
        data, rng = with_shuffled_positions(real_set(name)), stream(SEED, "weak", name)
        near = data.neighbours()
        pairs = near.sample(frac=1, random_state=rng).drop_duplicates("gene")
        planted, truth = plant_pairs(data, pairs[: len(pairs) // 3], 0.1, rng)
        edges = planted.select(FDR, positions=True, genes=list(pairs.gene)).edges
        calls = edges.merge(near).merge(truth, how="left")
        rows.append([name, len(calls), calls.planted.isna().sum(), round((1 - calls.score).sum())])
    columns = ["data", "calls on neighbours", "false", "false by the scores"]
    table("Weak regulators planted near, all lncRNAs as candidates", columns, rows)


def many_targets() -> None:
    """240 far targets each of lncRNAs with 1, 10 and 30 of them."""
    rows, kinds = [], (1, 10, 30)
    targets = np.repeat(kinds, [240 // count for count in kinds])
    for name in SETS:
        data, rng = real_set(name), stream(SEED, "targets", name)
        lncrnas, genes = (
            rng.choice(own.index.to_numpy(), count, replace=False)
            for own, count in ((data.lncrna, len(targets)), (data.counts, targets.sum()))
        )
        pairs = pd.DataFrame({"gene": genes, "lncrna": np.repeat(lncrnas, targets)})
        edges = plant_pairs(data, pairs, 0.5, rng)[0].select(FDR, genes=list(genes)).edges
        found = pairs.merge(edges, how="left").score.notna()
        rows.append([name, *found.groupby(np.repeat(targets, targets)).mean()])
    columns = ["data", *map(str, kinds)]
    table("Recall by the regulator's number of targets, all lncRNAs as candidates", columns, rows)


def outside_evidence() -> None:
    data, known = factors_and_targets()
    chip = known["chip"].sample(frac=1, random_state=SEED)
    given, hidden = chip[::2], chip[1::2]
    random = given.assign(
        gene=stream(SEED, "prior").choice(data.counts.index.to_numpy(), len(given))
    )
    rows, flat = [], data.select(FDR)
    for name, prior in (
        ("none", None),
        ("half of the ChIP-seq pairs", given),
        ("as many random pairs", random),
    ):
        results = flat if prior is None else data.select(FDR, prior=prior)
        # The given half could not be in the hidden one, so it is kept out of every ranking.
        unlisted = results.scores.merge(given, how="left", indicator=True).query(
            "_merge == 'left_only'"
        )
        gain = enrichment(best_pairs(unlisted), hidden, len(data.counts))
        same = len(results.edges[PAIR].merge(flat.edges[PAIR]))
        rows.append(
            [name, "" if prior is None else weights(results), len(results.edges), same, gain]
        )
    table(
        "--prior",
        ["list", "weight", "calls", "also called without it", "enrichment of the other half"],
        rows,
    )


if __name__ == "__main__":
    run_sections(
        [positions, near_and_far, weak_neighbours, many_targets, outside_evidence], sys.argv[1:]
    )
