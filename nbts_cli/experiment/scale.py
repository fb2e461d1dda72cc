"""Counts, size factors and the scale of the covariates."""

import math
import re

import numpy as np

from nbts_cli.arrays import Floats, by_blocks
from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.experiment.sample_names import match_names
from nbts_cli.notes import Notes
from nbts_cli.options import LncrnaValues, Normalize, Transform
from nbts_cli.tables.lists import parse_size_factors
from nbts_cli.tables.matrix import Matrix
from nbts_cli.tables.records import Records
from nbts_cli.tables.vocabulary import is_normalised_column

MIN_GENES_TO_NORMALIZE = 50
_MIN_GENES_WITHOUT_ZEROS = 10
_AT_ONCE = 8  # samples
_LARGEST_LOG = 25
MOSTLY_FRACTIONAL = 0.8
_SCALED_COUNTS = re.compile(r"gene_counts(_length)?_scaled\.")  # nf-core's; hardly one is whole
_TELLING_DEPTHS = 0.15  # their standard deviation, on the log scale


def fractional_share(values: Floats) -> float:
    """Among the values that are not zero."""
    fractional = int(by_blocks(lambda rows: (rows != np.rint(rows)).sum(axis=1), values).sum())
    return fractional / int(np.count_nonzero(values)) if fractional else 0.0


def normalised_means(counts: Floats, factors: Floats | float) -> Floats:
    """Of each row."""
    return by_blocks(lambda rows: (rows / factors).mean(axis=1), counts)


def _looks_logged(values: Floats, fractional: float) -> bool:
    return fractional > 0.5 and values.max() < _LARGEST_LOG


def _sums_to_a_million(values: Floats) -> bool:
    return np.allclose(values.sum(axis=0), 1e6, rtol=0.01)


def check_counts(counts: Matrix, assume_counts: bool, notes: Notes) -> bool:
    """Refuse what is clearly not counts. Returns whether the values need rounding."""
    fractional = fractional_share(counts.values)
    if counts.is_quantified:
        return bool(fractional)
    likely = ""
    # Whole numbers with exactly one sum are reads, drawn down to one depth.
    if _sums_to_a_million(counts.values) and (fractional or np.ptp(counts.values.sum(axis=0))):
        likely = "every sample sums to a million, as TPM and CPM do"
    elif all(map(is_normalised_column, counts.columns.labels)):
        likely = "the columns are named as TPM, FPKM or CPM"
    elif _looks_logged(counts.values, fractional):
        likely = f"the values are fractional and below {_LARGEST_LOG}, as log values are"
    if likely and not assume_counts:
        raise InputError(
            f"{counts.name}: {likely}, but the model needs raw counts. "
            "If these are counts, pass --assume-counts"
        )
    if not fractional:
        return False
    rounded = f"{counts.name}: fractional counts ({fractional:.0%} of those above zero) are rounded"
    if fractional > 0.9 and not _SCALED_COUNTS.search(counts.name):
        notes.warn(
            f"{rounded}. So few whole numbers suggest FPKM, TPM or normalised values, "
            "but the model needs raw or estimated counts"
        )
    else:
        notes.note(rounded)
    return True


def median_of_ratios(counts: Floats) -> Floats:
    """DESeq2's size factors, from the genes that have no zero."""
    logs = counts[(counts > 0).all(axis=1)].astype(float, copy=False)
    np.log(logs, out=logs)
    logs -= logs.mean(axis=1, keepdims=True)
    return np.exp(by_blocks(lambda samples: np.median(samples.copy(), axis=1), logs.T, _AT_ONCE))


def median_of_positive_ratios(counts: Floats) -> Floats:
    """The same over each gene's positive counts, for tables where every gene has a zero."""
    counts = counts[counts.any(axis=1)]
    logs = np.log(np.where(counts > 0, counts, np.nan))
    centres = np.nanmedian(logs - np.nanmean(logs, axis=1, keepdims=True), axis=0)
    return np.exp(centres - centres.mean())


def size_factors(counts: Matrix, method: Normalize, notes: Notes) -> tuple[Floats, str]:
    """The factors, and the method as resolved."""
    values = counts.values
    expressed, complete = int(values.any(axis=1).sum()), int(values.all(axis=1).sum())
    if method == "auto" and expressed < MIN_GENES_TO_NORMALIZE:
        notes.note(
            f"size factors: none, as {expressed} expressed genes are too few to estimate them "
            "(--size-factors gives them)"
        )
        return np.ones(values.shape[1]), "none"
    if method == "none":
        return np.ones(values.shape[1]), "none"
    totals = values.sum(axis=0)
    if not totals.all():
        empty = int(totals.argmin())
        raise InputError(
            f"{counts.name}, {counts.columns.where(empty)}: sample "
            f"{quoted(counts.columns.labels[empty])} has only zeros, so it has no size factor. "
            "Leave it out of the --samples sheet, or use --normalize none"
        )
    if method == "total":
        return totals / math.exp(np.log(totals).mean()), "total"
    if complete >= (_MIN_GENES_WITHOUT_ZEROS if method == "auto" else 1):
        notes.note(f"size factors: median of ratios over {complete:,} genes")
        return median_of_ratios(values), "median-ratio"
    notes.note("size factors: median of ratios over positive counts, as the genes have zeros")
    return median_of_positive_ratios(values), "median-ratio"


def given_size_factors(records: Records, samples: list[str]) -> Floats:
    factors = parse_size_factors(records)
    found = match_names(samples, list(factors))
    if missing := [name for name in samples if name not in found]:
        raise InputError(f"{records.name}: no size factor for {some_of(missing)}")
    return np.array(list(factors.values()))[[found[name] for name in samples]]


def holds_counts(lncrna: Matrix, told: LncrnaValues, depths: Floats, notes: Notes) -> bool:
    """By the table itself, and by whether it rises and falls with the size factors."""
    if told == "counts":
        lncrna.refuse(lncrna.values < 0, "negative, so it is not a count")
    if told != "auto":
        return told == "counts"
    values, fractional = lncrna.values, fractional_share(lncrna.values)
    if (
        values.min() < 0
        or all(map(is_normalised_column, lncrna.columns.labels))
        or _looks_logged(values, fractional)
    ):
        return False
    # Estimated counts are whole wherever no read is in doubt.
    looks_counted = fractional < MOSTLY_FRACTIONAL and not _sums_to_a_million(values)
    follows = _follows_depth(values, depths)
    if follows is False and looks_counted:
        notes.warn(
            f"{lncrna.name} does not follow the size factors, so it is taken as normalised. "
            "If it holds counts, pass --lncrna-values counts"
        )
    elif follows is None and not looks_counted:
        notes.note(
            f"{lncrna.name} is taken as normalised; if it holds "
            "estimated counts, pass --lncrna-values counts"
        )
    return looks_counted if follows is None else follows


def _follows_depth(values: Floats, depths: Floats) -> bool | None:
    """None where the depths are too alike, or the table too small, to tell."""
    if values.all(axis=1).sum() < _MIN_GENES_WITHOUT_ZEROS or not depths.all():
        return None
    x, y = (np.log(sizes) - np.log(sizes).mean() for sizes in (depths, median_of_ratios(values)))
    if x.std() < _TELLING_DEPTHS:
        return None
    slope = x @ y / (x @ x)
    margin = 4 * np.sqrt(((y - slope * x) ** 2).sum() / (len(x) - 2) / (x @ x))
    if abs(slope) + margin < 0.4:
        return False
    return True if abs(slope - 1) + margin < 0.4 else None


def transform_profiles(
    lncrna: Matrix, factors: Floats | None, transform: Transform, notes: Notes
) -> tuple[Floats, str]:
    """The covariates, and the transform as resolved. `factors` is None unless they are counts."""
    values = lncrna.values
    lncrna.refuse((values > 1e100) | (values < -1e100), "too large")
    if transform == "auto" and values.min() < 0:
        notes.note("lncRNA values: used as given (--transform none), as some are negative")
        return values, "none"
    if transform == "none":
        return values, "none"
    lncrna.refuse(values < 0, "negative, so --transform log cannot apply")
    if factors is not None:
        scaled = " / size factor" if (factors != 1).any() else ""
        notes.note(f"lncRNA values: log(1 + count{scaled})")
        return by_blocks(lambda rows: np.log1p(np.rint(rows) / factors), values), "log"
    notes.note("lncRNA values: log(1 + x), without size factors, as they are not counts")
    if transform == "auto" and _looks_logged(values, fractional_share(values)):
        notes.warn(f"{lncrna.name} may already be on a log scale; if so, pass --transform none")
    return np.log1p(values), "log"
