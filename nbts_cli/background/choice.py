"""Which genes a background is learned from, and whether to learn one at all."""

from dataclasses import replace

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.errors import InputError, UsageError, counted
from nbts_cli.experiment.assemble import Experiment
from nbts_cli.experiment.gene_profiles import MIN_GENES, log_profiles
from nbts_cli.notes import Notes
from nbts_cli.options import BackgroundChoice, Options

GENES_PER_SAMPLE = 3
_FEWEST_GENES = 10
# The paper's simulation has more samples than lncRNAs, and its genes are replicates of one model.
_PAPER_LNCRNAS = 40
_FOLLOWING_SHARE, _OPPOSED_SHARE = 0.45, 0.02  # of the genes, beyond chance: at least, and at most
_ADVICE = "Give the whole table, and pick genes with --genes"


def resolve_background(experiment: Experiment, options: Options, notes: Notes) -> Options:
    """With `learn` or `none`, and the reason in the notes."""
    options = replace(options, background=_choice(experiment, options.background, notes))
    if experiment.classes.listed_names and not options.weighs_classes:
        raise UsageError(
            "--prior needs --fdr or --method bayes, or else stability selection in a background"
        )
    means = experiment.design.profiles.mean_counts
    if options.background == "none" and (faint := int((means < 1).sum())) > len(means) / 20:
        notes.warn(  # a background weighs them by what they are worth
            f"{counted(faint, 'lncRNA')} with a mean count below 1 will mostly add noise; "
            "consider --min-lncrna-mean 10"
        )
    return options


def genes_needed(samples: int) -> int:
    return max(MIN_GENES, GENES_PER_SAMPLE * samples)


def _choice(experiment: Experiment, asked: BackgroundChoice, notes: Notes) -> BackgroundChoice:
    if asked == "none":
        return asked
    rows = experiment.informative_rows
    samples = len(experiment.design.used)
    genes, needed = counted(len(rows), "expressed gene"), genes_needed(samples)
    if asked == "learn" and len(rows) < _FEWEST_GENES:
        raise InputError(
            f"--background learn needs at least {_FEWEST_GENES} expressed genes in COUNTS, which "
            f"has {len(rows)}. {_ADVICE}"
        )
    if asked == "auto" and len(rows) < needed:
        notes.note(
            f"background: none, as {samples} samples need {needed:,} expressed genes and COUNTS "
            f"has {len(rows):,}, so shared trends can make pairs. {_ADVICE}"
        )
        return "none"
    if asked == "auto" and _is_the_papers_case(experiment, rows):
        notes.note(
            "background: none, as nearly all genes of this long series follow one profile, as in "
            "the paper's simulation, and a background would absorb their common regulators"
        )
        return "none"
    if len(rows) < needed:
        notes.warn(
            f"background: learned from only {genes}, where {samples} samples need {needed:,}"
        )
    else:
        notes.note(f"background: learned from {genes}, enough for {samples} samples")
    return "learn"


def _is_the_papers_case(experiment: Experiment, rows: Ints) -> bool:
    """Real genes go both ways with the mean profile. Replicates of one gene only follow it."""
    samples, lncrnas = experiment.design.covariates.shape
    if not samples > lncrnas >= _PAPER_LNCRNAS:
        return False
    logs = log_profiles(experiment.design, experiment.counts[rows])
    logs -= logs.mean(axis=1, keepdims=True)
    others = logs.sum(axis=0) - logs
    likeness = (
        (logs * others).sum(axis=1) / np.linalg.norm(logs, axis=1) / np.linalg.norm(others, axis=1)
    )
    chance = 2 / np.sqrt(samples)
    following, opposed = (likeness > chance).mean(), (likeness < -chance).mean()
    return bool(following > _FOLLOWING_SHARE and opposed < _OPPOSED_SHARE)
