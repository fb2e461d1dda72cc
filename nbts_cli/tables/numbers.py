"""Numbers as different locales write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable

from nbts_cli.errors import quoted

_SPACED = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


class AmbiguousNumberError(Exception):
    def __init__(self, cell: str) -> None:
        super().__init__(
            f"{quoted(cell)} could be a decimal or a number with a thousands separator. Name the "
            "decimal mark with --decimal point or --decimal comma"
        )
        self.cell = cell


def parse_number(cell: str, mark: str) -> float:
    """NaN if the cell is not a number under this decimal mark."""
    if not (cell.isascii() and cell.isdigit()):
        cell = _SPACED.sub("", cell).replace("\u2212", "-")
        if not _NUMBER[mark].fullmatch(cell):
            return math.nan
        cell = cell.replace("," if mark == "." else ".", "").replace(",", ".")
    return float(cell)


def is_number(cell: str) -> bool:
    return not (math.isnan(parse_number(cell, ".")) and math.isnan(parse_number(cell, ",")))


def decimal_mark(cells: Iterable[str], points_may_group: bool) -> str | None:
    """The mark that these cells show, or None if they show neither."""
    votes: Counter[str] = Counter()
    either: dict[str, list[str]] = {".": [], ",": []}
    digits = set()
    for cell in cells:
        if "." not in cell and "," not in cell:
            digits.add(len(cell) if cell.isdigit() else 0)
            continue
        fits = [mark for mark in ".," if not math.isnan(parse_number(cell, mark))]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            either["," if "," in cell else "."].append(cell)
    if votes:
        return "," if votes[","] > votes["."] + (0 if votes[","] > 2 else len(either["."])) else "."
    grouping_unused = max(digits, default=0) > 3
    if either[","]:
        if grouping_unused and len(either[","]) > 2:
            return ","
        raise AmbiguousNumberError(either[","][0])
    # Whole numbers that stop at 999, beside values such as 1.234, are thousands in disguise.
    if either["."] and points_may_group and 3 in digits and not grouping_unused:
        raise AmbiguousNumberError(either["."][0])
    return "." if either["."] else None
