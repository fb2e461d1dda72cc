"""Sampling times as people write them: 4, 0h, 30 min, day 3, ZT4, 08:30 or a date."""

import re
from collections import Counter
from datetime import UTC, datetime

from dateutil import parser

from nbts_cli.errors import quoted

_HOURS = {
    "second": (1 / 3600, "s sec secs second seconds"),
    "minute": (1 / 60, "m min mins minute minutes mpi '"),
    "hour": (1.0, "h hr hrs hour hours hpi hpf hpt hat"),
    "day": (24.0, "d day days dpi dpf dpa dpc dpt dap dag div"),
    "week": (168.0, "w wk wks week weeks wpi"),
    "month": (730.5, "mo month months"),
    "year": (8766.0, "y yr yrs year years"),
}
_UNITS = {spelling: unit for unit, (_, names) in _HOURS.items() for spelling in names.split()}
_NEUTRAL = {"", "t", "tp", "time", "timepoint"}
_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?"
_LABELLED = re.compile(rf"([a-z]*)[\s_=.]*?([+-]?{_NUMBER})[\s_-]*([a-z']*)\.?")
_COMPOUND = re.compile(r"(\d+)\s*[h:]\s*(\d\d?)\s*(?:m|min|:(\d\d))?")
_NUMERIC_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-]\d{2,4}\b.*")
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d.*|.*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
)


class TimeError(Exception):
    def __init__(self, index: int, cause: str) -> None:
        self.index, self.cause = index, cause


def parse_times(texts: list[str]) -> tuple[list[float], str]:
    """The times on one scale, and that scale's unit ("" if they have none)."""
    cells = [text.casefold().replace("\u2212", "-") for text in texts]
    if _DATE.fullmatch(cells[0]) or _NUMERIC_DATE.fullmatch(cells[0]):
        return _days(texts), "day"
    parsed = [_amount(index, cell, texts[index]) for index, cell in enumerate(cells)]
    # A bare zero is zero in any unit.
    units = Counter(unit for amount, unit in parsed if amount or unit) or Counter([""])
    common = units.most_common(1)[0][0]
    for index, (amount, unit) in enumerate(parsed):
        comparable = unit == common or {unit, common} <= _HOURS.keys() or not (amount or unit)
        if not comparable:
            other = texts[next(i for i, (_, u) in enumerate(parsed) if u == common)]
            cause = f"{quoted(texts[index])} and {quoted(other)} are not on one scale"
            raise TimeError(index, f"{cause}; give every time a unit, or none")
        if re.search(r"\d\s*m$", cells[index]) and units.keys() & {"week", "month", "year"}:
            raise TimeError(index, f"{quoted(texts[index])} could be minutes or months (min or mo)")
    if common not in _HOURS:
        return [amount for amount, _ in parsed], common.upper()
    scale = _HOURS[common][0]
    return [round(a * _HOURS[u or common][0] / scale, 9) for a, u in parsed], common


def _amount(index: int, cell: str, text: str) -> tuple[float, str]:
    if len(cell) < 40 and (match := _COMPOUND.fullmatch(cell)):
        return int(match[1]) + int(match[2]) / 60 + int(match[3] or 0) / 3600, "hour"
    if len(cell) < 40 and (match := _LABELLED.fullmatch(cell)):
        prefix, number, suffix = match.groups()
        if prefix and number[0] in "-." and prefix not in ("t", "d", "day"):
            number = number[1:]  # a hyphen or a dot after a label, as in ZT-4
        amount = float(number.replace(",", "."))
        if suffix in _UNITS and (prefix in _NEUTRAL or prefix in ("zt", "ct")):
            return amount, _UNITS[suffix]
        if not suffix:
            return amount, "" if prefix in _NEUTRAL else _UNITS.get(prefix, prefix)
    raise TimeError(
        index, f"{quoted(text)} is not a time; write for example 4, 0h, 30 min, day 3 or 2025-03-01"
    )


def _days(texts: list[str]) -> list[float]:
    numeric = [match for text in texts if (match := _NUMERIC_DATE.fullmatch(text))]
    day_first = any(int(match[1]) > 12 or "." in match[0][:3] for match in numeric)
    if not day_first and not any(int(match[2]) > 12 for match in numeric):
        for match in numeric:
            if match[1] != match[2]:
                raise TimeError(
                    texts.index(match[0]),
                    f"{quoted(match[0])} could be day first or month first; write YYYY-MM-DD",
                )
    moments = []
    for index, text in enumerate(texts):
        is_numeric = bool(_NUMERIC_DATE.fullmatch(text))
        try:
            if not (is_numeric or _DATE.fullmatch(text.casefold())):
                raise ValueError
            moment = parser.parse(
                text, dayfirst=day_first and is_numeric, default=datetime(2000, 1, 1)
            )
            moments.append(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        except (ValueError, ArithmeticError):
            raise TimeError(index, f"{quoted(text)} is not a date, as other times are") from None
    return [(moment - min(moments)) / 86_400 for moment in moments]
