"""A folder of samples gives the counts that one table of them would, or a clear error."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from nbts_cli import InputError, InputOptions, Options
from nbts_cli.experiment.assemble import assemble
from nbts_cli.experiment.inputs import read_inputs
from nbts_cli.notes import Notes
from nbts_cli.options import InputPaths
from nbts_cli.tables.gene_models import read_annotation
from nbts_cli.tables.source import Source
from tests.conftest import write

RNG = np.random.default_rng(0)
GENES, SAMPLES = [f"G{k:03d}" for k in range(200)], [f"wt_{k}" for k in range(1, 13)]
MEANS = pd.DataFrame(
    RNG.lognormal(6, 1, (200, 1)) * RNG.lognormal(0, 0.3, (200, 12)), GENES, SAMPLES
)
COUNTS = pd.DataFrame(RNG.poisson(MEANS), GENES, SAMPLES)
SHEET = pd.DataFrame({"sample": SAMPLES, "time": range(12)})


def loaded(folder, counts, sheet=SHEET, **settings):
    genes = pd.DataFrame({"gene_id": GENES, "biotype": ["protein_coding"] * 190 + ["lncRNA"] * 10})
    paths = InputPaths(
        str(counts),
        None,
        str(write(sheet, folder / "sheet.tsv", index=False)),
        annotation=(str(write(genes, folder / "genes.tsv", index=False)),),
    )
    settings, notes = InputOptions(**settings), Notes()
    experiment = assemble(read_inputs(paths, settings, notes), settings, Options(), notes)
    return experiment, "\n".join(notes.lines)


def files(
    folder, name="{sample}.txt", header="", row="{gene}\t{count}", encoding="utf-8", counts=COUNTS
):
    for number, sample in enumerate(counts, 1):
        path = folder / "counts" / name.format(sample=sample, number=number)
        path.parent.mkdir(parents=True, exist_ok=True)
        rows = [row.format(gene=gene, count=count) for gene, count in counts[sample].items()]
        path.write_text("\n".join([*filter(None, [header]), *rows, ""]), encoding=encoding)
    return folder / "counts"


@pytest.mark.parametrize(
    "layout",
    [
        {"row": "{gene};{count}", "name": "{sample}.dat"},
        {"row": "{gene} {count}", "encoding": "utf-16"},
        {"row": "{gene}\t{count}", "encoding": "utf-8-sig"},
        {"header": '"","x"', "row": '"{gene}",{count}', "name": "{sample}.csv"},
        {"header": "My counts\ngene_id,count", "row": "{gene},{count}"},
        {"header": "x", "row": "{gene} {count}"},
        {"header": "Geneid\t101"},
        {"header": "gene,symbol,length,reads,TPM", "row": "{gene},ABC,1500,{count},1.5"},
        {"row": "{gene}\tABC\tprotein_coding\t{count}"},
        {"name": "{sample}_S{number}_L001_R1_001.counts.txt"},
        {"name": "GSM90{number}_{sample}_rawCounts.tabular"},
        {
            "name": "{sample}/quant.genes.sf",
            "header": "Name\tLength\tEffectiveLength\tTPM\tNumReads",
            "row": "{gene}\t{count}.5\t900\t1.5\t{count}",
        },
    ],
)
def test_ordinary_files_are_read(tmp_path, layout):
    experiment, said = loaded(tmp_path, files(tmp_path, **layout))
    assert_array_equal(experiment.counts, COUNTS[:190])
    assert "warning" not in said


def test_a_file_that_does_not_fit_is_named(tmp_path):
    with pytest.raises(
        InputError, match=r"wt_1\.txt: its columns '2', '3' could each be the counts"
    ):
        loaded(tmp_path, files(tmp_path, row="{gene}\t{count}\t7"))


def test_two_files_for_one_sample_are_not_guessed_between(tmp_path):
    files(tmp_path, "{sample}_old.txt")
    with pytest.raises(InputError, match=r"cannot tell whether 'wt_1' .* A column file"):
        loaded(tmp_path, files(tmp_path, "{sample}_new.txt"))


def test_a_longer_name_does_not_stand_in_for_a_missing_sample(tmp_path):
    folder = files(tmp_path, counts=COUNTS.rename(columns={"wt_3": "wt_3_input"}))
    with pytest.raises(InputError, match=r"lacks 1 sample .* 'wt_3'"):
        loaded(tmp_path, folder)


def test_rounded_tpm_is_refused(tmp_path):
    table = write((1e6 * COUNTS / COUNTS.sum()).round().astype(int), tmp_path / "table.tsv")
    with pytest.raises(InputError, match="sums to a million"):
        loaded(tmp_path, table)


@pytest.mark.parametrize(("lanes", "samples"), [("auto", 12), ("keep", 12), ("sum", 6)])
def test_independent_libraries_are_summed_only_on_demand(tmp_path, lanes, samples):
    sheet = SHEET.assign(time=np.arange(12) // 2, tech_rep=[1, 2] * 6)
    series = () if lanes == "sum" else ("tech_rep",)
    experiment, said = loaded(
        tmp_path, write(COUNTS, tmp_path / "table.tsv"), sheet, lanes=lanes, series=series
    )
    assert experiment.counts.shape[1] == samples
    assert ("kept apart" in said) == (lanes == "auto")


def test_a_baseline_in_lanes_starts_both_series(tmp_path):
    lanes = {f"{s}_L00{k}": RNG.poisson(MEANS[s]) for s in SAMPLES[:7] for k in (1, 2)}
    courses = {"a": SAMPLES[:4], "b": [SAMPLES[0], *SAMPLES[4:7]]}
    rows = [
        (f"{s}_L00{k}", time, name)
        for name, course in courses.items()
        for time, s in enumerate(course)
        for k in (1, 2)
    ]
    sheet = pd.DataFrame(rows, columns=["sample", "time", "series"])
    experiment, _ = loaded(
        tmp_path, write(pd.DataFrame(lanes, GENES), tmp_path / "table.tsv"), sheet
    )
    assert experiment.design.profiles.samples.baselines == {"b": ["wt_1"]}


@pytest.mark.parametrize(
    "row",
    [
        "{gene}\t{tx}",
        "{tx},{gene},1500,chr1",
        "chr1\t{gene}\t{tx}\tlncRNA",
        "{gene} {tx} name{gene}",
    ],
)
@pytest.mark.parametrize("each", [1, 2])
def test_a_map_of_transcripts_may_have_any_order(tmp_path, row, each):
    owners = {f"ENST{k:05d}": f"ENSG{k // each:05d}" for k in range(20)}
    (tmp_path / "map").write_text(
        "".join(row.format(tx=t, gene=g) + "\n" for t, g in owners.items())
    )
    assert read_annotation(Source(str(tmp_path / "map")), None, Notes()).transcripts == owners
