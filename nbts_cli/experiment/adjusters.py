"""Sample-sheet columns as unpenalised covariates."""

from collections import Counter

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.errors import InputError, quoted, some_of
from nbts_cli.experiment.samples import Samples
from nbts_cli.notes import Notes
from nbts_cli.tables.document import header_key
from nbts_cli.tables.numbers import parse_number

_SHORT_SERIES = 12


def adjusting_basis(samples: Samples, used: Ints, columns: tuple[str, ...], notes: Notes) -> Floats:
    """Centred, orthogonal columns that span the adjustments; what they share counts once."""
    if not columns:
        return np.empty((len(used), 0))
    blocks = np.hstack([_encode(samples, used, column, notes) for column in columns])
    vectors, lengths, _ = np.linalg.svd(
        (blocks - blocks.mean(axis=0)) / blocks.std(axis=0), full_matrices=False
    )
    return vectors[:, lengths > 1e-8 * lengths[0]] * np.sqrt(len(used))


def _encode(samples: Samples, used: Ints, column: str, notes: Notes) -> Floats:
    key, option = header_key(column), f"--adjust {column}"
    if key == "time":
        return _encode_time(np.array(samples.times)[used], option, notes)
    if not samples.sheet:
        raise InputError(f"{option} needs a sample sheet with that column (--samples)")
    if key not in samples.columns:
        raise InputError(f"{option}: {samples.sheet} has only {some_of(samples.columns, 12)}")
    cells = [samples.columns[key][sample] for sample in used]
    if "" in cells:
        name = samples.names[used[cells.index("")]]
        raise InputError(f"{samples.sheet}: sample {quoted(name)} has no value for {option}")
    numbers = np.array([parse_number(cell.replace(",", "."), ".") for cell in cells])
    is_numeric = np.isfinite(numbers)
    if not is_numeric.all() and len(set(numbers[is_numeric])) > len(cells) / 2:
        odd = int(is_numeric.argmin())
        raise InputError(
            f"{samples.sheet}: {option} is numeric, but sample "
            f"{quoted(samples.names[used[odd]])} has {quoted(cells[odd])}"
        )
    levels = len(set(numbers) if is_numeric.all() else set(cells))
    if levels == 1:
        raise InputError(f"{option}: every sample has the value {quoted(cells[0])}")
    # Batches are often numbered, so repeated whole numbers are labels.
    if is_numeric.all() and (levels > len(cells) / 2 or (numbers != np.rint(numbers)).any()):
        notes.note(f"{option}: a linear term")
        return numbers[:, None] / np.abs(numbers).max()
    notes.note(f"{option}: a factor with {levels} levels")
    return _indicators(np.array(cells))


def _encode_time(times: Floats, option: str, notes: Notes) -> Floats:
    repeats = Counter(times.tolist())
    if len(repeats) == 1:
        raise InputError(f"{option}: every sample in the model has the same time")
    if sum(count > 1 for count in repeats.values()) > len(repeats) / 2 or len(repeats) < 3:
        notes.note(f"{option}: a factor with {len(repeats)} levels, as times are replicated")
        return _indicators(times)
    from scipy.interpolate import CubicSpline  # slow to import, and rarely needed

    degrees = 2 if len(times) < _SHORT_SERIES else 3
    knots = np.quantile(list(repeats), np.linspace(0, 1, degrees + 1))
    notes.note(f"{option}: a natural cubic spline with {degrees} degrees of freedom")
    return CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(times)[:, 1:]


def _indicators(labels: np.ndarray) -> Floats:
    return (labels[:, None] == np.unique(labels)[1:]).astype(float)
