"""nbts simulate"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from nbts_cli.cli import flags, groups
from nbts_cli.errors import UsageError
from nbts_cli.notes import Notes, say
from nbts_cli.options import Residuals, check_range
from nbts_cli.results.names import SIMULATED
from nbts_cli.results.ownership import claim
from nbts_cli.simulation.scenario import Scenario, serial_terms
from nbts_cli.tables.limits import CELLS

_DEFAULT_SIZE = {"fourier": (150, 100), "course": (15, 95)}


def simulate(
    out: Annotated[Path, Option("--out", "-o", metavar="DIR", help="The folder to write.")],
    design: Annotated[
        Literal["fourier", "course"],
        Option(help="The paper's cosines and sines, or lncRNA counts after a stimulus."),
    ] = "fourier",
    lncrna: Annotated[str | None, Option(metavar="FILE", help="Use these lncRNAs instead.")] = None,
    n: Annotated[
        int | None,
        Option("-n", "--n", help="Samples.", metavar="N", show_default="150; course: 15"),
    ] = None,
    p: Annotated[
        int | None,
        Option("-p", "--p", help="lncRNAs.", metavar="P", show_default="100; course: 95"),
    ] = None,
    genes: Annotated[int, Option(help="How many genes.", metavar="N")] = 100,
    order: Annotated[
        int | None,
        Option("--order", "-q", help="Moving-average order.", metavar="Q", show_default="1"),
    ] = None,
    gamma: Annotated[
        list[str] | None, Option(metavar="G1,G2", help="γ by lag.", show_default="0.5,0.25,...")
    ] = None,
    alpha: Annotated[float, Option(help="The variance is μ + μ²/α.", metavar="ALPHA")] = 2.0,
    regulators: Annotated[
        int | None,
        Option(
            "--regulators",
            "--sparsity",
            help="lncRNAs per gene.",
            metavar="N",
            show_default="2, or the paper's",
        ),
    ] = None,
    effect: Annotated[
        float | None,
        Option(
            help="|β|, per standard deviation except on fourier.",
            metavar="SIZE",
            show_default="0.5, or the paper's",
        ),
    ] = None,
    null_share: Annotated[
        float, Option(help="The share of genes without regulators.", metavar="SHARE")
    ] = 0.0,
    mean: Annotated[
        float | None,
        Option(help="The typical count.", metavar="COUNT", show_default="150; fourier: 5.6"),
    ] = None,
    spread: Annotated[
        float,
        Option(help="How much genes differ in log mean, and half as much in log α.", metavar="SD"),
    ] = 0.0,
    residuals: Annotated[Residuals, Option(help="What the moving average is of.")] = "score",
    seed: Annotated[int, Option(help="Fixes the random stream.", metavar="N")] = 0,
    samples: flags.Samples = None,
    *,
    settings: groups.Reading,
) -> None:
    """Simulate counts with known regulators: counts.tsv, lncrna.tsv, truth.tsv and more."""
    scenario = Scenario(
        genes=genes,
        regulators=regulators,
        effect=effect,
        null_share=null_share,
        gamma=serial_terms(order, gamma),
        alpha=alpha,
        mean=mean,
        spread=spread,
        residuals=residuals,
    )
    if not (n is None or 5 <= n <= 10**6) or not (p is None or 1 <= p <= 10**6):
        raise UsageError("-n must be from 5 to 1,000,000, and -p from 1 to 1,000,000")
    check_range("seed", seed, 0)
    if samples and not lncrna:
        raise UsageError("--samples describes the columns of --lncrna, which is missing")
    claim((out / name for name in SIMULATED), filter(None, (lncrna, samples)))
    from nbts_cli.experiment.inputs import read_records
    from nbts_cli.seeds import stream
    from nbts_cli.simulation import dataset
    from nbts_cli.tables.expression import read_matrix
    from nbts_cli.tables.sheet import SHEET_COLUMNS
    from nbts_cli.tables.source import Source

    rng, notes = stream(seed, "simulate"), Notes(say)
    size = n or _DEFAULT_SIZE[design][0], p or _DEFAULT_SIZE[design][1]
    if max(genes, size[1]) * size[0] > CELLS or genes * size[1] > CELLS:
        raise UsageError(f"--genes, -n and -p ask for a table over the limit of {CELLS:,} cells")
    if lncrna:
        table = read_matrix(Source(lncrna), settings, notes)
        sheet = read_records(Source(samples), SHEET_COLUMNS, settings, notes) if samples else None
        covariates = dataset.given_covariates(rng, table, sheet, (n, p), settings, notes)
    elif design == "course":
        covariates = dataset.course_covariates(rng, *size)
    else:
        covariates = dataset.fourier_covariates(*size)
    dataset.write_dataset(dataset.simulate(rng, covariates, scenario), out)
    say(
        f"simulated {genes:,} genes. To analyse them: nbts select {out}/counts.tsv "
        f"{out}/lncrna.tsv --samples {out}/samples.tsv --size-factors {out}/size_factors.tsv "
        f"-q {len(scenario.gamma)}"
        + " --background none"
        * (covariates.is_fourier and scenario.is_unspecified)
    )
