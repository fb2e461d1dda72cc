"""Sample-sheet columns as unpenalised covariates."""

import re
from collections import Counter
from collections.abc import Container
from itertools import combinations
from typing import Literal, get_args

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.experiment.samples import Samples
from nbts_cli.notes import Notes
from nbts_cli.tables.document import header_key
from nbts_cli.tables.numbers import parse_number

_SHORT_SERIES = 12
_FEW_LEVELS = 6  # so many cost little as a factor, and need not lie on a line
_LABEL_KEY = re.compile(
    r".*(id|batch|lane|plate|run|pool|site|cent(er|re)|group|series|family|litter|cage|pair|block)s?"
    r"|(donor|subject|individual|patient|animal|mouse|plant|clone|replicate|rep)(no|number)?"
)
_AGE_KEY = re.compile(r"(donor|subject|patient)?age(at.+|in.+|years?|yrs?)?")
_CONFOUNDED = 0.95  # the canonical correlation of two columns

Kind = Literal["", "linear", "factor"]


def adjusting_basis(samples: Samples, used: Ints, columns: tuple[str, ...], notes: Notes) -> Floats:
    """Centred, orthogonal columns that span the adjustments; what they share counts once."""
    if not columns:
        return np.empty((len(used), 0))
    blocks = {column: _encode(samples, used, column, notes) for column in columns}
    for first, second in combinations(blocks, 2):
        shared = _basis(blocks[first]).T @ _basis(blocks[second]) / len(used)
        if np.linalg.norm(shared, 2) > _CONFOUNDED:
            notes.warn(
                f"--adjust {first} and --adjust {second} are confounded: one largely follows from "
                "the other, so their effects cannot be told apart. Both are still taken out"
            )
    return _basis(np.hstack(list(blocks.values())))


def _basis(columns: Floats) -> Floats:
    vectors, lengths, _ = np.linalg.svd(
        (columns - columns.mean(axis=0)) / columns.std(axis=0), full_matrices=False
    )
    return vectors[:, lengths > 1e-8 * lengths[0]] * np.sqrt(len(columns))


def key_and_kind(column: str, known: Container[str]) -> tuple[str, Kind]:
    """Of `age:linear`, unless the sheet has a column of that whole name."""
    name, _, ending = column.rpartition(":")
    if name and header_key(column) not in known:
        for kind in get_args(Kind)[1:]:
            if ending.strip().casefold() == kind:
                return header_key(name), kind
    return header_key(column), ""


def repeat_as_labels_do(numbers: Floats) -> bool:
    """Batches are often numbered, so whole numbers that repeat may be labels."""
    return len(set(numbers)) <= len(numbers) / 2 and bool((numbers == np.rint(numbers)).all())


def are_labels(key: str, numbers: Floats) -> bool:
    """Labels are given to groups, or count from one. A measurement has values that come once."""
    values, sizes = np.unique(numbers, return_counts=True)
    if not repeat_as_labels_do(numbers):
        return False
    if len(values) <= _FEW_LEVELS or _LABEL_KEY.fullmatch(key):
        return True
    is_counting = values[0] in (0, 1) and values[-1] - values[0] == len(values) - 1
    return not _AGE_KEY.fullmatch(key) and bool(is_counting or (sizes == 1).sum() < 2)


def is_measured_with_gaps(key: str, numbers: Floats, samples: int) -> bool:
    """Of a column in which only these cells are numbers, as when an age reads 90+."""
    levels = len(set(numbers))
    is_mostly_numbers = len(numbers) > samples / 2 and levels > _FEW_LEVELS
    return levels > samples / 2 or (is_mostly_numbers and not are_labels(key, numbers))


def as_numbers(cells: list[str]) -> Floats:
    return np.array([parse_number(cell.replace(",", "."), ".") for cell in cells])


def _encode(samples: Samples, used: Ints, column: str, notes: Notes) -> Floats:
    (key, kind), option = key_and_kind(column, samples.columns), f"--adjust {column}"
    if key == "time":
        return _encode_time(np.array(samples.times)[used], kind, option, notes)
    if not samples.sheet:
        raise InputError(f"{option} needs a sample sheet with that column (--samples)")
    if key not in samples.columns:
        raise InputError(f"{option}: {samples.sheet} has only {some_of(samples.columns, 12)}")
    cells = [samples.columns[key][sample] for sample in used]
    if "" in cells:
        name = samples.names[used[cells.index("")]]
        raise InputError(f"{samples.sheet}: sample {quoted(name)} has no value for {option}")
    numbers = as_numbers(cells)
    is_numeric = np.isfinite(numbers)
    if not is_numeric.all() and (
        kind == "linear"
        or (not kind and is_measured_with_gaps(key, numbers[is_numeric], len(cells)))
    ):
        odd = int(is_numeric.argmin())
        raise InputError(
            f"{samples.sheet}: {option} is numeric, but sample "
            f"{quoted(samples.names[used[odd]])} has {quoted(cells[odd])}"
        )
    levels = len(set(numbers) if is_numeric.all() else set(cells))
    if levels == 1:
        raise InputError(f"{option}: every sample has the value {quoted(cells[0])}")
    is_in_doubt = not kind and is_numeric.all() and repeat_as_labels_do(numbers) and levels > 2
    if kind == "linear" or (not kind and is_numeric.all() and not are_labels(key, numbers)):
        other = f". If its numbers are labels, pass {option}:factor" * bool(is_in_doubt)
        notes.note(f"{option}: a linear term{other}")
        return numbers[:, None] / np.abs(numbers).max()
    other = f". If its numbers are amounts, pass {option}:linear" * bool(is_in_doubt)
    notes.note(f"{option}: a factor with {levels} levels{other}")
    return _indicators(np.array(cells))


def _encode_time(times: Floats, kind: Kind, option: str, notes: Notes) -> Floats:
    repeats = Counter(times.tolist())
    if len(repeats) == 1:
        raise InputError(f"{option}: every sample in the model has the same time")
    if kind == "linear":
        notes.note(f"{option}: a linear term")
        return times[:, None] / np.abs(times).max()
    if kind or sum(count > 1 for count in repeats.values()) > len(repeats) / 2 or len(repeats) < 3:
        why = ", as times are replicated" * (not kind)
        notes.note(f"{option}: a factor with {len(repeats)} levels{why}")
        return _indicators(times)
    from scipy.interpolate import CubicSpline  # slow to import, and rarely needed

    degrees = 2 if len(times) < _SHORT_SERIES else 3
    knots = np.quantile(list(repeats), np.linspace(0, 1, degrees + 1))
    notes.note(f"{option}: a natural cubic spline with {degrees} degrees of freedom")
    return CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(times)[:, 1:]


def _indicators(labels: np.ndarray) -> Floats:
    return (labels[:, None] == np.unique(labels)[1:]).astype(float)
