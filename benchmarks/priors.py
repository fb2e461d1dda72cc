"""What positions and outside evidence add, on real genes. Part of `make accuracy`"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.common import SEED, run_sections, table
from benchmarks.real import FDR, RANKING, best_pairs, enrichment, factors_and_targets
from benchmarks.real_sets import PAIR, SETS, RealSet, plant, plant_pairs, real_set
from nbts_cli import Options, Results
from nbts_cli.seeds import stream


def weight(results: Results) -> str:
    """Of the listed pairs' positive effects."""
    priors = results.run["priors"]
    assert priors
    return f"{priors['by_evidence'][0]['positive']:,.9g}"


@dataclass(frozen=True)
class PlantedGenome:
    """Regulators near their genes and far from them, with all lncRNAs as candidates."""

    data: RealSet
    near: pd.DataFrame
    far: pd.DataFrame

    @classmethod
    def of(cls, name: str) -> "PlantedGenome":
        """Positions are shuffled first, so that no true neighbour is counted as a false call."""
        data, rng = real_set(name).with_shuffled_positions(), stream(SEED, "near", name)
        near = data.expressed.neighbours().sample(frac=1, random_state=rng)
        near = near.drop_duplicates("gene")[:225][PAIR]
        far = plant(data).candidates.drop_duplicates("gene")
        far = far[~far.gene.isin(near.gene)][:225]
        return cls(plant_pairs(data, pd.concat([near, far]), 0.5, rng)[0], near, far)

    def found(self, options: Options, jobs: int | None = None) -> tuple[int, int, int]:
        """The true calls near and far, and all calls."""
        calls = self.data.select(options, positions=True, jobs=jobs).edges[PAIR]
        # Shuffling moves the genes, but their true neighbours still covary with them.
        calls = calls.merge(real_set(self.data.name).neighbours(), how="left").query("gap.isna()")
        return len(calls.merge(self.near)), len(calls.merge(self.far)), len(calls)


def near_and_far() -> None:
    rows = []
    for name in SETS:
        planted, cells = PlantedGenome.of(name), []
        for options in (FDR, Options()):
            near, far, calls = planted.found(options)
            rates = 1 - (near + far) / calls, near / len(planted.near), far / len(planted.far)
            cells.append(" / ".join(f"{rate:.2f}" for rate in rates))
        rows.append([name, *cells])
    table(
        "Planted, all lncRNAs as candidates: FDR / recall near / far",
        ["data", "--fdr 0.1", "default"],
        rows,
    )


def weak_neighbours() -> None:
    """β = ±0.1 in a third of the genes with a neighbour, on shuffled positions."""
    rows = []
    for name in SETS:
        data, rng = real_set(name).with_shuffled_positions(), stream(SEED, "weak", name)
        near = data.neighbours()
        pairs = data.expressed.neighbours().sample(frac=1, random_state=rng).drop_duplicates("gene")
        planted, truth = plant_pairs(data, pairs[: len(pairs) // 3], 0.1, rng)
        edges = planted.select(FDR, positions=True, genes=list(pairs.gene)).edges
        calls = edges.merge(near).merge(truth, how="left")
        rows.append([name, len(calls), calls.planted.isna().sum(), round((1 - calls.score).sum())])
    columns = ["data", "calls on neighbours", "false", "false by the scores"]
    table("Weak regulators planted near, all lncRNAs as candidates", columns, rows)


TARGETS = (1, 10, 30)


def recall_by_targets(name: str, jobs: int | None = None) -> list[float]:
    """240 far targets each of lncRNAs with 1, 10 and 30 of them."""
    targets = np.repeat(TARGETS, [240 // count for count in TARGETS])
    data, rng = real_set(name), stream(SEED, "targets", name)
    among = (data.expressed.lncrna, len(targets)), (data.expressed.counts, targets.sum())
    lncrnas, genes = (
        rng.choice(frame.index.to_numpy(), count, replace=False) for frame, count in among
    )
    pairs = pd.DataFrame({"gene": genes, "lncrna": np.repeat(lncrnas, targets)})
    edges = plant_pairs(data, pairs, 0.5, rng)[0].select(FDR, genes=list(genes), jobs=jobs).edges
    found = pairs.merge(edges, how="left").score.notna()
    return list(found.groupby(np.repeat(targets, targets)).mean())


def many_targets() -> None:
    rows = [[name, *recall_by_targets(name)] for name in SETS]
    columns = ["data", *map(str, TARGETS)]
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
        unlisted = (
            data.select(RANKING, prior=prior)
            .edges.merge(given, how="left", indicator=True)
            .query("_merge == 'left_only'")
        )
        gain = enrichment(best_pairs(unlisted), hidden, len(data.counts))
        same = len(results.edges[PAIR].merge(flat.edges[PAIR]))
        rows.append(
            [name, "" if prior is None else weight(results), len(results.edges), same, gain]
        )
    table(
        "--prior",
        ["list", "weight", "calls", "also called without it", "enrichment of the other half"],
        rows,
    )


if __name__ == "__main__":
    run_sections([near_and_far, weak_neighbours, many_targets, outside_evidence], sys.argv[1:])
