"""nbts calibrate"""

from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Annotated, cast, get_args

from nbts_cli.cli import flags, groups
from nbts_cli.cli.common import data_output, load_experiment, say
from nbts_cli.notes import Notes
from nbts_cli.options import Method, check_range
from nbts_cli.run.workload import Resources
from nbts_cli.simulation.scenario import Scenario, serial_terms


def calibrate(
    paths: groups.Paths,
    settings: groups.Settings,
    options: groups.Model,
    methods: Annotated[
        list[str] | None,
        flags.selecting("A method to try. Repeatable.", "--method", show_default="all four"),
    ] = None,
    target: Annotated[
        float, flags.selecting("The false discovery rate to stay under.", "--fdr", metavar="RATE")
    ] = 0.1,
    simulations: Annotated[int, flags.planting("Simulated genes.")] = 200,
    regulators: Annotated[int, flags.planting("lncRNAs per regulated gene.")] = 2,
    effect: Annotated[float, flags.planting("|β| per standard deviation of a lncRNA.")] = 0.5,
    null_share: Annotated[float, flags.planting("The share of genes without regulators.")] = 0.5,
    out: Annotated[
        Path | None,
        flags.running("Write the table and the curves here.", "--out", "-o", metavar="DIR"),
    ] = None,
    figures: flags.Figures = None,
    figure_format: flags.FigureFormat = "svg",
    table_format: flags.Format = "tsv",
    jobs: flags.Jobs = None,
) -> None:
    """Plant regulators in your own lncRNA profiles, and see which threshold finds them."""
    resources = Resources(jobs)
    trials = [
        replace(options, method=cast(Method, name))
        for name in dict.fromkeys(methods or get_args(Method))
    ]
    check_range("fdr", target, 0, 1)
    check_range("simulations", simulations, 10, 100_000)
    check_range("regulators", regulators, 1)
    check_range("effect", effect, 0.001, 10)
    check_range("null_share", null_share, 0, 0.95)
    gamma = serial_terms(options.order, None) if options.residuals == "score" else ()
    scenario = Scenario(
        genes=simulations, regulators=regulators, effect=effect, null_share=null_share, gamma=gamma
    )
    experiment = load_experiment(paths, settings, options, Notes(say))

    from nbts_cli.results.files import text_file, whole_file
    from nbts_cli.results.tables import TableWriter
    from nbts_cli.run.progress import on_stderr
    from nbts_cli.run.steps import Run
    from nbts_cli.simulation import calibration

    planted = calibration.plant(experiment, options, scenario)
    curves = []
    for trial in trials:
        say(f"trying {trial.method} on {simulations:,} simulated genes")
        run = Run(planted.experiment, trial, resources=resources, progress=on_stderr)
        curves += calibration.performance(str(trial.method), calibration.score_matrix(run), planted)
    best = calibration.recommend(curves, target)
    columns = [*(item.name for item in fields(calibration.Performance)), "recommended"]
    rows = [(*astuple(point), point is best) for point in curves]
    if folder := figures or out:
        from nbts_cli.report.figures import calibration_curves
        from nbts_cli.report.style import save_figure

        save_figure(
            lambda: calibration_curves(curves, target), folder / f"calibration.{figure_format}"
        )
    if out:
        with whole_file(out / f"calibration.{table_format}") as path, text_file(path) as stream:
            TableWriter(stream, table_format, columns).write(rows)
    else:
        with data_output() as stream:
            TableWriter(stream, table_format, columns).write(rows)
    for line in calibration.advice(curves, target, scenario):
        say(line)
