"""Whether passengers are told from regulators. Part of `make accuracy`"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import DATA, SEED, run_sections, table
from benchmarks.copy_number import CHANCES, with_copy_number
from benchmarks.neighbours import COMPONENTS, METHODS, calls, correlations_of
from benchmarks.real_sets import PAIR, T_CELLS, real_set, unflagged
from nbts_cli.seeds import stream

NEAR_BP = 50_000
GAP_BINS = [-np.inf, 0, 1000, 5000, 20_000, NEAR_BP, np.inf]


def copy_number() -> None:
    """Correlation gets the same neighbours to choose from, and the cut-off at which it makes as
    many calls on the untouched counts as --fdr 0.1 does."""
    rows = []
    for name in T_CELLS:
        data = real_set(name)
        changed = [with_copy_number(data, by, stream(SEED, "copies", name, by)) for by in CHANCES]
        lists = {}
        for method, options in METHODS.items():
            for regions in ("auto", "none"):
                lists[method + ", --regions none" * (regions == "none")] = [
                    unflagged(
                        version.select(replace(options, regions=regions), positions=True).edges
                    )
                    for version in (data, *changed)
                ]
        near = data.neighbours().query("not sense")
        for label, components in COMPONENTS.items():
            sizes = [
                np.abs(correlations_of(version, near, components)) for version in (data, *changed)
            ]
            cutoff = np.sort(sizes[0])[-len(lists["--fdr 0.1"][0])]
            lists[label] = [near[size >= cutoff] for size in sizes]
        for label, (untouched, *planted) in lists.items():
            cells = (f"{len(pairs):,} ({len(pairs[PAIR].merge(untouched)):,})" for pairs in planted)
            rows.append([name, label, len(untouched), *cells])
    columns = ["data", "method", "untouched", *(f"changed by {by}" for by in CHANCES)]
    table(
        "Unflagged pairs with copy number planted (of those, in the untouched list)", columns, rows
    )


def real_passengers() -> None:
    rows, mouse, tumours = [], real_set("mouse_xist"), real_set("human_tumours")
    for method, options in METHODS.items():
        for regions in ("auto", "none"):
            options = replace(options, regions=regions)
            of_mouse, of_tumours = (
                unflagged(data.select(options, positions=True).edges) for data in (mouse, tumours)
            )
            is_x_linked = of_mouse.lncrna.map(mouse.annotation.chromosome) == "X"
            near = (of_tumours.distance <= NEAR_BP).sum()
            passengers = (is_x_linked & (of_mouse.lncrna != "Xist")).sum()
            rows.append([method, regions, passengers, near, len(of_tumours) - near])
    columns = ["method", "--regions", "X-linked passengers", "tumours, near", "tumours, far"]
    table("Unflagged pairs in mouse_xist and human_tumours", columns, rows)


def shared_variants() -> None:
    """Pairs that share a lead variant, over those expected at their distances and strands."""
    data = real_set(T_CELLS[1])
    known = pd.read_csv(DATA / "human_eqtl" / "pairs.tsv.gz", sep="\t")
    known = known.merge(data.neighbours().query("not sense")[PAIR])
    known["shares"] = known.tissues_shared_lead > 0
    alike = known.groupby([pd.cut(known.gap, GAP_BINS), "same_strand"], observed=True)
    known["expected"] = alike.shares.transform("mean")
    lists = {
        method: known.merge(data.separate(calls(data.name, method))[PAIR]) for method in METHODS
    }
    for label, components in COMPONENTS.items():
        sizes = np.abs(correlations_of(data, known, components))
        lists[label] = known.iloc[np.argsort(-sizes)[: len(lists["--fdr 0.1"])]]
    rows = [
        [
            label,
            len(pairs),
            pairs.shares.sum(),
            round(pairs.expected.sum()),
            pairs.shares.sum() / pairs.expected.sum(),
        ]
        for label, pairs in lists.items()
    ]
    table("Shared variants", ["list", "pairs covered", "share one", "expected", "ratio"], rows)


if __name__ == "__main__":
    run_sections([copy_number, real_passengers, shared_variants], sys.argv[1:])
