import pytest

from nbts_cli import InputOptions, Options
from nbts_cli.experiment.assemble import assemble
from nbts_cli.experiment.inputs import read_inputs
from nbts_cli.notes import Notes
from nbts_cli.options import InputPaths
from nbts_cli.results.shard import Shard
from nbts_cli.run.destinations import into_folder
from nbts_cli.run.steps import Run
from nbts_cli.run.workload import Resources
from tests.conftest import write
from tests.experiments import placed, shared_trends


def study(seed, beta=0.4, regulated=60):
    """Gene i < regulated follows lncRNA i, which is its neighbour up to 50."""
    data = shared_trends(seed, genes=300, lncrnas=150, regulated=regulated, beta=beta)
    data.annotation = placed(data, lambda number: number if number < 50 else number + 100)
    data.annotation.loc[data.annotation.biotype == "lncRNA", "strand"] = "-"
    return data


def stored(data, folder, shard="1/1", min_lncrna_mean=0, **options):
    folder.mkdir()
    counts, lncrna, _, sheet = map(str, data.arguments(folder))
    annotation = (
        ()
        if data.annotation is None
        else (str(write(data.annotation, folder / "a.tsv", index=False)),)
    )
    settings = InputOptions(normalize="none", min_lncrna_mean=min_lncrna_mean)
    options = Options(**options)
    notes = Notes()
    inputs = read_inputs(InputPaths(counts, lncrna, sheet, annotation=annotation), settings, notes)
    experiment = assemble(inputs, settings, options, notes)
    into_folder(Run(experiment, options, notes, Shard.parse(shard), Resources(1)), folder, False)
    return folder


@pytest.fixture(scope="package")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("studies")
    return [stored(study(1), root / "a", fdr=0.1), stored(study(2), root / "b")]
