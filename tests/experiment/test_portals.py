"""Cohorts, and the files that the big portals give."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from nbts_cli import InputError, InputOptions, Options, select
from nbts_cli.experiment.adjusters import adjusting_basis
from nbts_cli.experiment.samples import Samples
from nbts_cli.experiment.time_order import warn_about_order
from nbts_cli.notes import Notes
from nbts_cli.results.folder import ResultFolder
from nbts_cli.tables.annotation import Locus
from nbts_cli.tables.gene_models import read_annotation
from nbts_cli.tables.source import Source
from tests.conftest import EXPERIMENT, ROOT, nbts, read, write
from tests.experiment.test_folders import COUNTS, SHEET, files, loaded

CASES = ROOT / "tests" / "fixtures" / "cases"


@pytest.mark.parametrize("numbers", [range(200), range(1, 201), range(7, 1407, 7)])
def test_gtex_numbers_its_rows_before_the_gene_ids(tmp_path, numbers):
    table = COUNTS.rename_axis("Name").reset_index()
    table.insert(1, "Description", "ABC")
    text = table.set_axis(numbers).to_csv(sep="\t", index_label="id")
    (tmp_path / "tissue.gct").write_text(f"#1.3\n200\t12\t2\t0\n{text}")
    experiment, said = loaded(tmp_path, tmp_path / "tissue.gct")
    assert_array_equal(experiment.counts, COUNTS[:190])
    assert "warning" not in said


def test_a_download_from_the_commons_gives_its_strand(tmp_path):
    summary = "\n".join(f"N_{name}\t\t\t9\t9\t9\t\t" for name in ("unmapped", "multimapping"))
    summary += "\nN_noFeature\t\t\t9\t9\t9\t\t\nN_ambiguous\t\t\t9\t9\t9\t\t"
    header = "# gene-model: GENCODE v36\ngene_id\tgene_name\tgene_type\tunstranded\tstranded_first"
    header += f"\tstranded_second\ttpm_unstranded\tfpkm_unstranded\n{summary}"
    row = "{gene}\tABC\tprotein_coding\t1{count}\t1\t{count}\t1.5\t2.5"
    folder = files(tmp_path, "id{number}/f{number}.star_gene_counts.tsv", header, row)
    (folder / "MANIFEST.txt").write_text("id\tfilename\tmd5\tsize\tstate\na\tb\tc\t9\tok\n")
    names = [f"f{number}.star_gene_counts.tsv" for number in range(1, 13)]
    sheet = pd.DataFrame({"File Name": names, "Sample ID": SHEET["sample"]})
    experiment, _ = loaded(tmp_path, folder, sheet, no_time=True)
    assert_array_equal(experiment.counts, COUNTS[:190])
    assert experiment.told_strand.strand == "stranded"


@pytest.mark.parametrize("as_files", [False, True])
@pytest.mark.parametrize("no_time", [False, True])
def test_a_sheet_may_have_its_samples_in_columns(tmp_path, as_files, no_time):
    sheet = SHEET.assign(sex=[1, 2] * 6, PC1=np.linspace(-1, 1, 12)).set_index("sample")
    turned = sheet.drop(columns=["time"] * no_time).T.rename_axis("ID").reset_index()
    counts = files(tmp_path) if as_files else write(COUNTS, tmp_path / "table.tsv")
    samples = loaded(tmp_path, counts, turned, no_time=no_time)[0].design.profiles.samples
    assert samples.names == list(COUNTS) and samples.times == [t * (not no_time) for t in range(12)]
    assert list(map(float, samples.columns["sex"])) == [1, 2] * 6


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.bed", "chr1\t99\t200\tlnc1\t0\t-\nchr1\t299\t400\tlnc2\t0\t-\n"),
        ("a.txt", 'track name="x"\n1 99 200 lnc1 0 - 99 200 0 1 101, 0,\n'),
        ("a.bed", "#chr\tstart\tend\tgene_id\tstrand\nchr1\t99\t200\tlnc1\t-\n"),
    ],
)
def test_a_bed_files_starts_count_from_zero(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    found = read_annotation(Source(str(tmp_path / name)), None, Notes())
    assert found.features["lnc1"].locus == Locus("1", 100, 200, "-")


@pytest.mark.parametrize("rest", ["", "\t.\t0\t+"])
def test_a_bed_file_needs_names(tmp_path, rest):
    (tmp_path / "a.bed").write_text(f"chr1\t99\t200{rest}\nchr2\t99\t200{rest}\n")
    with pytest.raises(InputError, match=r"BED file.*fourth column"):
        read_annotation(Source(str(tmp_path / "a.bed")), None, Notes())


@pytest.mark.parametrize("way", [[], ["--series", "Condition"]])
def test_unpaired_replicates_stop_only_what_needs_them_paired(way):
    case = CASES / "replicates-not-numbered"
    job = ["check", case / "counts.tsv", "--annotation", case / "genes.tsv"]
    job += ["--samples", case / "coldata.csv", *way]
    assert "24 samples in 6 series" in nbts(*job, "--adjust", "condition").stdout
    for option in (["--lag", 1], ["--own-past"], ["--adjust", "series"]):
        assert "does not pair its replicates" in nbts(*job, *option, status=1).stderr


@pytest.mark.parametrize(
    ("typed", "warning"),
    [("control", None), ("Control", "differ only in letter case"), ("contrl", "mistyped")],
)
def test_a_mistyped_condition_is_warned_of_among_unpaired_replicates(tmp_path, typed, warning):
    sheet = read(EXPERIMENT / "samples.tsv")[["sample", "condition", "hours"]].drop(index=[2, 15])
    sheet.loc[1, "condition"] = typed
    job = [EXPERIMENT / "counts.tsv", "--annotation", EXPERIMENT / "annotation.tsv"]
    done = nbts("check", *job, "--samples", write(sheet, tmp_path / "sheet.tsv", index=False))
    said = done.stdout + done.stderr
    assert warning in said if warning else "warning" not in said.lower()


@pytest.mark.parametrize("stem", ["wt_{}", "X{}", "T{}", "wt_{}h"])
def test_replicates_that_r_made_unique_are_no_times(stem):
    names = [stem.format(time) + copy for time in (0, 2, 6) for copy in ("", ".1", ".2")]
    warn_about_order("counts", names, notes := Notes())
    _, *rows = (line.split("\t") for line in notes.lines[0].splitlines()[1:])
    assert sorted(name for name, _, _ in rows) == sorted(names)
    assert len({time for _, time, _ in rows}) == len({series for _, _, series in rows}) == 3


def test_tenths_of_an_hour_stay_times():
    warn_about_order("counts", ["t0", "t0.1", "t0.2", "t0.5", "t1", "t2", "t4"], notes := Notes())
    assert not notes.lines


def adjusted(*asked, **columns):
    count = len(next(iter(columns.values())))
    cells = {key: list(map(str, values)) for key, values in columns.items()}
    samples = Samples([f"s{k}" for k in range(count)], [""] * count, [0.0] * count, "", cells, "s")
    basis = adjusting_basis(samples, np.arange(count), asked, notes := Notes())
    return basis.shape[1], " ".join(notes.lines)


YEARS = np.random.default_rng(0).normal(50, 10, 80).round().astype(int)


@pytest.mark.parametrize(
    ("column", "values", "terms"),
    [
        ("age", YEARS, 1),
        ("x", YEARS, 1),
        ("age", np.repeat(YEARS[:12], 4), 1),
        ("age", np.repeat([3, 12, 24], 8), 2),
        ("x", np.repeat(range(101, 113), 2), 11),
        ("batch", [*np.repeat([1, 5, 9, 26, 30], 6), 31, 40], 6),
        ("age:factor", YEARS, len(set(YEARS)) - 1),
        ("x:linear", np.repeat([1, 2, 3], 8), 1),
    ],
)
def test_whole_numbers_are_labels_or_amounts(column, values, terms):
    assert adjusted(column, **{column.split(":")[0]: values})[0] == terms


def test_an_age_that_is_no_number_is_named():
    with pytest.raises(InputError, match=r"numeric, but sample 's80' has '90\+'"):
        adjusted("age", age=[*YEARS, "90+"])


def test_confounded_columns_are_named():
    columns = {"sex": list("ffffmmmm"), "batch": list("aabbccdd"), "lane": list("xyxyxyxy")}
    said = adjusted(*columns, **columns)[1]
    assert said.count("confounded") == 1 and "--adjust sex and --adjust batch are" in said


def test_an_older_folder_keeps_age_as_the_factor_that_it_was(tmp_path):
    case = CASES / "age-as-factor"
    job = ["select", case / "counts.tsv.gz", "--annotation", case / "genes.tsv", "--no-time"]
    job += ["--samples", case / "people.tsv", "--background", "learn", "--fdr", 0.1]
    nbts(*job, "--adjust", "age:factor", "-o", tmp_path / "new")
    older = shutil.copytree(tmp_path / "new", tmp_path / "old") / "run.json"
    manifest = json.loads(older.read_text())
    manifest["format_version"], manifest["options"]["adjust"] = 4, ["age"]
    older.write_text(json.dumps(manifest))
    new, old = (ResultFolder(tmp_path / name) for name in ("new", "old"))
    assert_array_equal(*(each.setting(each.manifest()).design.fixed for each in (new, old)))


def test_a_frame_of_covariates_in_columns_serves_the_api():
    covariates = pd.DataFrame([[1, 2] * 6], ["sex"], COUNTS.columns)
    settings, options = InputOptions(no_time=True), Options(fdr=0.1, adjust=("sex",))
    run = select(
        COUNTS[:190], COUNTS[190:], options, input_options=settings, samples=covariates
    ).run
    assert run["samples"]["columns"]["sex"] == ["1", "2"] * 6
