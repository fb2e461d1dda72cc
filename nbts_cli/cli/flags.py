"""Each flag that more than one command takes, declared once."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from nbts_cli import options


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


reading = partial(_option, "Reading the tables")
choosing = partial(_option, "Choosing genes and lncRNAs")
modelling = partial(_option, "Model")
selecting = partial(_option, "Selection")
planting = partial(_option, "What to plant")
running = partial(_option, "Running and output")

Counts = Annotated[
    str | None,
    typer.Argument(
        metavar="COUNTS", help="Raw counts: a table, or a folder with a file per sample."
    ),
]
Lncrna = Annotated[
    str | None,
    typer.Argument(metavar="LNCRNA", help="lncRNA expression. Leave out with --annotation."),
]

Samples = Annotated[
    str | None,
    reading(
        "Sheet with each sample's time, condition and replicate. Without it, the columns are one "
        "series in time order.",
        metavar="FILE",
    ),
]
Time = Annotated[str | None, reading("The sheet's column of times.", metavar="COLUMN")]
Series = Annotated[
    list[str] | None,
    reading(
        "A column that tells runs apart, such as condition or replicate. Repeatable.",
        metavar="COLUMN",
    ),
]
Normalize = Annotated[options.Normalize, reading("How to estimate size factors.")]
SizeFactors = Annotated[str | None, reading("Given factors: sample, size_factor.", metavar="FILE")]
Transform = Annotated[options.Transform, reading("The scale of the lncRNA values.")]
Transpose = Annotated[options.Transpose, reading("Which tables have their samples in rows.")]
Duplicates = Annotated[options.Duplicates, reading("What to do with rows that have the same ID.")]
LncrnaValues = Annotated[options.LncrnaValues, reading("What LNCRNA holds.")]
Lanes = Annotated[options.Lanes, reading("Whether to sum the columns marked as one library.")]
LengthCorrection = Annotated[
    options.LengthCorrection,
    reading("Of transcripts. Use none for 3' tag libraries, such as QuantSeq."),
]
Strand = Annotated[options.Strand, reading("Whether the reads were counted by their strand.")]
SkipMissing = Annotated[
    bool, reading("Go on without the sheet's samples that have no counts.", "--skip-missing")
]
NoTime = Annotated[bool, reading("Independent samples, with no order.", "--no-time")]
Decimal = Annotated[options.Decimal, reading("The decimal mark.")]
Encoding = Annotated[
    str | None, reading("Code page of files that are not Unicode.", metavar="NAME")
]
IgnoreColumn = Annotated[
    list[str] | None, reading("A column that is not a sample. Repeatable.", metavar="NAME")
]
AssumeCounts = Annotated[
    bool, reading("Accept counts that look like TPM or log values.", "--assume-counts")
]

Annotation = Annotated[
    list[str] | None,
    choosing("GTF, GFF3, or a table with gene_id and biotype. Repeatable.", metavar="FILE"),
]
LncrnaBiotype = Annotated[
    list[str] | None, choosing("One more biotype to take as a lncRNA. Repeatable.", metavar="NAME")
]
CisWindow = Annotated[int | None, choosing("Only lncRNAs this close to the gene.", metavar="BP")]
Candidates = Annotated[str | None, choosing("Allowed gene, lncrna pairs.", metavar="FILE")]
Genes = Annotated[str | None, choosing("Fit only these genes, one per line.", metavar="FILE")]
MinGeneMean = Annotated[
    float, choosing("Skip genes with a lower mean normalised count.", metavar="COUNT")
]
MinLncrnaMean = Annotated[float, choosing("Skip lncRNAs with a lower mean.", metavar="COUNT")]

Background = Annotated[
    options.BackgroundChoice,
    modelling("Allow for how samples covary across all genes. auto: if there are enough genes."),
]
Regions = Annotated[
    options.RegionsChoice,
    modelling("Allow for stretches of a chromosome that move together, as by copy number."),
]
Order = Annotated[
    int, modelling("Moving-average order; 0 is a plain GLM.", "--order", "-q", metavar="Q")
]
Residuals = Annotated[options.Residuals, modelling("What the moving average is of.")]
Adjust = Annotated[
    list[str] | None,
    modelling(
        "A sheet column kept in every model, such as time. Add :linear or :factor to say how "
        "numbers are taken. Repeatable.",
        metavar="COLUMN",
    ),
]
Lag = Annotated[int, modelling("Use lncRNA values K samples earlier.", metavar="K")]
OwnPast = Annotated[bool, modelling("Keep the gene's previous value in the model.", "--own-past")]

Method = Annotated[
    options.Method | None,
    selecting("How lncRNAs are scored.", show_default="ss_cv"),
]
Threshold = Annotated[
    float | None,
    selecting("Keep lncRNAs that score at least this.", metavar="SCORE", show_default="0.7"),
]
Fdr = Annotated[
    float | None,
    selecting("Choose the cut-off for this false discovery rate, with bayes.", metavar="RATE"),
]
FlatPrior = Annotated[bool, selecting("Learn no prior from positions.", "--flat-prior")]
Prior = Annotated[
    str | None,
    selecting(
        "Pairs with outside evidence, whose weight is learned: gene, lncrna, class.", metavar="FILE"
    ),
]
Decoys = Annotated[int, selecting("Check the error rate on N sets of surrogates.", metavar="N")]
Iterations = Annotated[int, selecting("Most rounds of the three stages.", metavar="N")]
Subsamples = Annotated[int, selecting("Subsamples in stability selection.", metavar="N")]
Seed = Annotated[int, selecting("Fixes the subsamples and the decoys.", metavar="N")]

Jobs = Annotated[
    int | None,
    running("Worker processes.", "--jobs", "-j", metavar="N", show_default="CPUs granted"),
]
Format = Annotated[options.TableFormat, running("Of the tables.", "--format")]
Figures = Annotated[Path | None, running("Also write the figures here.", metavar="DIR")]
FigureFormat = Annotated[options.FigureFormat, running("Of the figures.")]
Engine = Annotated[options.EngineName, running("reference runs on glmnet and statsmodels.")]
