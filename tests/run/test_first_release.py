"""What nbts 0.1.0 wrote, and what was written against it, still works."""

import inspect
import json
import shutil
from importlib import import_module

import pytest
from pandas.testing import assert_frame_equal
from typer.main import get_command

import nbts_cli
from nbts_cli.cli.main import app
from tests.conftest import ROOT, nbts, read

STORED = ROOT / "tests" / "fixtures" / "format-1" / "shards"
JOB = ["select", "all.tsv", "--annotation", "genes.tsv", "--fdr", 0.1]
READING = "--samples --normalize --transform --decimal --encoding --ignore-column"
EXPERIMENT = (
    f"{READING} --order -q --residuals --adjust --lag --own-past --size-factors --transpose "
    "--assume-counts --annotation --lncrna-biotype --cis-window --candidates --genes "
    "--min-gene-mean --min-lncrna-mean --iterations --subsamples --seed --method --fdr"
)
FLAGS = {
    "select": f"{EXPERIMENT} --threshold --decoys --out -o --format --jobs -j --resume --shard "
    "--scheduler --worker-timeout --engine",
    "check": f"{EXPERIMENT} --threshold --decoys",
    "calibrate": f"{EXPERIMENT} --simulations --regulators --effect --null-share --out -o "
    "--figures --figure-format --format --jobs -j",
    "simulate": f"{READING} --out -o --design --lncrna -n --n -p --p --genes --order -q --gamma "
    "--alpha --regulators --sparsity --effect --null-share --mean --spread --residuals --seed",
    "merge": "--out -o",
    "report": "--figures --figure-format",
}
ARGUMENTS = {
    "api.select": "counts lncrna options input_options samples size_factors annotation candidates "
    "genes jobs",
    "api.fit_gene": "counts covariates options offset series gene",
    "api.Results": "pairs edges genes scores iterations groups decoys run",
    "api.GeneResult": "selected beta scores intercept gamma alpha loglik converged flags",
    "options.Options": "method threshold fdr order iterations subsamples seed residuals engine "
    "adjust lag own_past decoys",
    "options.InputOptions": "normalize transform min_gene_mean min_lncrna_mean cis_window "
    "transpose decimal encoding ignore_column lncrna_biotype assume_counts",
}


def assert_same_calls(folder):
    old = read(STORED / "edges.tsv")
    assert len(old) > 10
    assert_frame_equal(read(folder / "edges.tsv").iloc[:, : old.shape[1]], old)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_there(command):
    known = {name for flag in get_command(app).commands[command].params for name in flag.opts}
    assert set(FLAGS[command].split()) <= known


@pytest.mark.parametrize("name", ARGUMENTS)
def test_every_function_and_class_keeps_its_names_and_their_order(name):
    module, attribute = name.split(".")
    public = getattr(nbts_cli, attribute)
    assert getattr(import_module(f"nbts_cli.{module}"), attribute) is public
    parameters = list(inspect.signature(public).parameters.values())
    old = ARGUMENTS[name].split()
    assert [parameter.name for parameter in parameters[: len(old)]] == old
    assert all(parameter.default is not parameter.empty for parameter in parameters[len(old) :])


def test_the_errors_keep_their_kinds():
    for error in (nbts_cli.InputError, nbts_cli.UsageError):
        assert issubclass(error, ValueError) and issubclass(error, nbts_cli.NbtsError)


def test_two_flags_give_its_results(tmp_path):
    nbts(*JOB, "--background", "none", "--flat-prior", "-o", tmp_path, cwd=STORED)
    assert_same_calls(tmp_path)


def test_its_shards_merge_and_report(tmp_path):
    nbts("merge", STORED / "1", STORED / "2", "-o", tmp_path)
    assert_same_calls(tmp_path)
    assert (read(tmp_path / "edges.tsv").beta_se > 0).all()
    nbts("report", tmp_path)
    assert read(tmp_path / "edges.tsv").lncrna[0] in (tmp_path / "report.html").read_text()


def test_its_killed_run_resumes_with_the_same_command(tmp_path):
    shutil.copy(STORED / "checkpoint.log", tmp_path)
    refusal = nbts(*JOB, "-o", tmp_path, "--resume", "--background", "learn", cwd=STORED, status=1)
    assert "--background was none" in refusal.stderr
    assert "resuming with 15 genes" in nbts(*JOB, "-o", tmp_path, "--resume", cwd=STORED).stderr
    assert_same_calls(tmp_path)
    assert read(tmp_path / "edges.tsv").relation.notna().all()
    assert json.loads((tmp_path / "run.json").read_text())["options"]["background"] == "none"


def test_its_finished_shard_is_complete_and_merges_with_a_new_one(tmp_path):
    old, new = shutil.copytree(STORED / "1", tmp_path / "1"), tmp_path / "2"
    assert (
        "already complete" in nbts(*JOB, "--shard", "1/2", "-o", old, "--resume", cwd=STORED).stderr
    )
    nbts(*JOB, "--shard", "2/2", "-o", new, "--background", "none", "--flat-prior", cwd=STORED)
    nbts("merge", new, old, "-o", tmp_path / "all")
    assert_same_calls(tmp_path / "all")
