"""The two T-cell studies together. Part of `make accuracy`"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.common import SEED, run_sections, table
from benchmarks.neighbours import in_other_study
from benchmarks.real_sets import PAIR, T_CELLS, RealSet, plant, plant_pairs, real_set
from benchmarks.scale import measure
from nbts_cli.seeds import stream


def run(data: RealSet, folder: Path, *flags: object) -> float:
    """Writes the result to the folder, and returns the seconds."""
    folder.mkdir()
    tables = {
        "counts": data.counts,
        "lncrna": data.lncrna,
        "annotation": data.annotation,
        "size-factors": data.factors.rename("size_factor"),
    }
    for name, frame in tables.items():
        frame.to_csv(
            folder / name, sep="\t", index_label="sample" if name == "size-factors" else "gene_id"
        )
    data.samples.to_csv(folder / "samples", sep="\t", index=False)
    given = [
        part
        for name in ("annotation", "size-factors", "samples")
        for part in (f"--{name}", folder / name)
    ]
    job = ["select", folder / "counts", folder / "lncrna", *given, "--fdr", 0.1, *flags]
    return measure(*job, *["--no-time"] * (data.samples.time.nunique() == 1), "-o", folder)[0]


def together(root: Path, *names: str) -> tuple[pd.DataFrame, float]:
    """The calls, by the IDs of the second study where it has them; and the seconds."""
    out = root / "+".join(names)
    seconds = measure("combine", *(root / name for name in names), "-o", out)[0]
    return pd.read_csv(out / "edges.tsv", sep="\t"), seconds


def is_separate(edges: pd.DataFrame) -> "pd.Series[bool]":
    is_copy = edges.pair_flags.fillna("").str.contains("shared_reads")
    return (edges.distance <= 50_000) & (edges.relation != "sense_overlap") & ~is_copy


def neighbours() -> None:
    first, second = map(real_set, T_CELLS)
    with tempfile.TemporaryDirectory() as scratch:
        root, rng = Path(scratch), stream(SEED, "third")
        # The third study is half of the second's donors, which the second then does without.
        is_early = second.samples.series.isin(second.samples.series.unique()[:4])
        third = second.with_samples(~is_early)
        third = replace(
            third, lncrna=third.lncrna.sample(frac=1, random_state=rng).set_axis(third.lncrna.index)
        )
        studies = {
            "a": first,
            "b": second,
            "half": second.with_samples(is_early),
            "shuffled": third,
        }
        seconds = {name: run(data, root / name) for name, data in studies.items()}
        found = {
            name: (pd.read_csv(root / name / "edges.tsv", sep="\t"), seconds[name]) for name in "ab"
        }
        for names in (("a", "b"), ("a", "half"), ("a", "half", "shuffled")):
            found[" + ".join(names)] = together(root, *names)
        rows = [
            [name, len(edges), is_separate(edges).sum(), round(took)]
            for name, (edges, took) in found.items()
        ]
    table(
        "Alone and together (a, b: the T-cell studies)",
        ["studies", "pairs", "separate neighbours", "seconds"],
        rows,
    )


def moved_alike(share: float) -> tuple[RealSet, RealSet, pd.Index]:
    """Both studies with this share of their common genes moved, and those by the second's IDs."""
    first, second = map(real_set, T_CELLS)
    genes = pd.DataFrame(
        {"gene": first.counts.index, "first_id": first.counts.index, "lncrna": "PAX8-AS1"}
    )
    common = (
        in_other_study(genes, first.name)
        .drop_duplicates("gene")
        .sample(frac=share, random_state=stream(SEED, "alike"))
    )
    moved = pd.Index(common.gene)
    return (
        first.with_shuffled_positions(pd.Index(common.first_id)),
        second.with_shuffled_positions(moved),
        moved,
    )


def false_neighbours() -> None:
    first, second, moved = moved_alike(0.5)
    with tempfile.TemporaryDirectory() as scratch:
        for name, data in (("a", first), ("b", second)):
            run(data, Path(scratch, name))
        near = together(Path(scratch), "a", "b")[0].query("distance <= 50_000")
    table(
        "Half of the genes moved alike",
        ["calls on neighbours", "false"],
        [[len(near), near.gene.isin(moved).sum()]],
    )


def planted() -> None:
    """225 near and 225 far, on shuffled positions. Calls on original neighbours are set aside."""
    first, second, moved = moved_alike(1.0)
    rng, rows = stream(SEED, "both"), []
    near = second.expressed.neighbours().sample(frac=1, random_state=rng).drop_duplicates("gene")
    near, far = (
        in_other_study(pairs.assign(gene_2=pairs.gene, lncrna_2=pairs.lncrna), second.name).loc[
            lambda pairs: (
                pairs.gene_2.isin(moved)
                & pairs.gene.isin(first.expressed.counts.index)
                & pairs.lncrna.isin(first.expressed.lncrna.index)
            )
        ]
        for pairs in (near, plant(second).candidates.drop_duplicates("gene"))
    )
    pairs = pd.concat([near[:225], far[~far.gene.isin(near.gene[:225])][:225]], ignore_index=True)
    truth = pairs[["gene_2", "lncrna_2"]].set_axis(PAIR, axis=1)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        run(plant_pairs(first, pairs, 0.5, stream(SEED, "signs"))[0], root / "a")
        for name, data in (
            ("both", plant_pairs(second, truth, 0.5, stream(SEED, "signs"))[0]),
            ("one", second),
        ):
            run(data, root / name)
            calls = together(root, "a", name)[0]
            calls = (
                calls[calls.gene.isin(moved)][PAIR]
                .merge(real_set(second.name).neighbours(), how="left")
                .query("gap.isna()")
            )
            found = [len(calls.merge(part)) for part in (truth[:225], truth[225:])]
            rows.append([name, 1 - sum(found) / len(calls), found[0] / 225, found[1] / 225])
    table("Planted regulators", ["planted in", "FDR", "recall near", "recall far"], rows)


if __name__ == "__main__":
    run_sections([neighbours, false_neighbours, planted], sys.argv[1:])
