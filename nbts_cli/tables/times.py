"""Sampling times as people write them: 4, 0h, 30 min, day 3, ZT4, 08:30 or a date."""

import re
from collections import Counter
from datetime import UTC, datetime
from typing import NamedTuple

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
_BASELINE = {
    "baseline",
    "base",
    "basal",
    "pre",
    "pretreatment",
    "before",
    "start",
    "initial",
    "uninduced",
}
_CONTROL = {"control", "ctrl", "untreated", "unstimulated", "uninfected", "mock", "none"}
_WORDS = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
]
_WORD = re.compile(rf"\b({'|'.join(_WORDS)})\b")
_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?"
_LABELLED = re.compile(
    rf"([a-z]*(?:[ _][a-z]+)*)([\s_=.:]*?)([+-]?)\s*({_NUMBER})[\s_-]*([a-z']*)\.?"
)
_SPAN = re.compile(rf"({_NUMBER}) ?([a-z]*) ?(?:-|to) ?({_NUMBER}) ?([a-z]*)")
_PART = re.compile(r"(\d+) ?([a-z]+)[ ,_]*")
_CLOCK = re.compile(r"(-?)(\d+)\s*[h:]\s*(\d\d?)\s*(?:m|min|:(\d\d))?")
_MERIDIEM = re.compile(r"(\d\d?)(?:[:.](\d\d))?(?::\d\d)? ?([ap])\.?m\.?")
_TAIL = re.compile(r"(?<=[\da-z])[ _-](post|after|before|pre|of)\b.*|(?<=[\da-z]) p\.?i\.?$")
_THOUSANDS = re.compile(r"[1-9]\d?[.,]\d{3}")
_NUMERIC_DATE = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-]\d{2,4}\b.*")
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d.*|.*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*"
)


class TimeError(Exception):
    def __init__(self, index: int, cause: str) -> None:
        self.index, self.cause = index, cause


class _Time(NamedTuple):
    amount: float
    unit: str = ""
    prefix: str = ""  # of a number whose hyphen may or may not be a minus sign
    grouped: float | None = None  # if its comma or point separates thousands


def unit_named(text: str) -> str:
    """The unit in a heading or a cell, such as Time (h) or minutes; "" if there is none."""
    words = re.findall(r"[a-z]+", text.casefold().replace("(s)", ""))
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), "")


def is_clock(text: str) -> bool:
    return bool(
        re.fullmatch(r"([01]?\d|2[0-3]):\d\d(:\d\d)?", text) or _MERIDIEM.fullmatch(text.casefold())
    )


def parse_times(texts: list[str], units: list[str] | None = None) -> tuple[list[float], str]:
    """The times on one scale, and that scale's unit ("" if they have none).

    `units` holds what a unit column or the heading says of each time.
    """
    cells = [re.sub("[\u2010-\u2015\u2212]", "-", text.casefold()) for text in texts]
    if _DATE.fullmatch(cells[0]) or _NUMERIC_DATE.fullmatch(cells[0]):
        return _days(texts), "day"
    timed = [
        i for i, cell in enumerate(cells) if re.sub(r"[\W_]", "", cell) not in _BASELINE | _CONTROL
    ]
    if not timed:
        raise _not_a_time(0, texts)
    parsed = {index: _time(index, cells[index], texts) for index in timed}
    for index, time in parsed.items():
        parsed[index] = time._replace(unit=time.unit or (units[index] if units else ""))
    unit, scales = _common_scale(parsed, cells, texts)
    times = {
        i: round(amount * scales[i], 9) for i, amount in _amounts(parsed, scales, texts).items()
    }
    return [
        times[i] if i in times else _baseline(i, cells, texts, times) for i in range(len(cells))
    ], unit


def _time(index: int, cell: str, texts: list[str]) -> _Time:
    tail = _TAIL.search(cell)
    sign = -1 if tail and tail[1] in ("before", "pre") else 1
    cell = _WORD.sub(lambda word: str(_WORDS.index(word[0])), _TAIL.sub("", cell))
    if len(cell) > 40 or not (time := _clock(cell) or _labelled(cell, texts) or _composite(cell)):
        raise _not_a_time(index, texts)
    return time._replace(amount=sign * time.amount)


def _clock(cell: str) -> _Time | None:
    if match := _MERIDIEM.fullmatch(cell):
        return _Time(int(match[1]) % 12 + 12 * (match[3] == "p") + int(match[2] or 0) / 60, "hour")
    if match := _CLOCK.fullmatch(cell):
        hours = int(match[2]) + int(match[3]) / 60 + int(match[4] or 0) / 3600
        return _Time(-hours if match[1] else hours, "hour")
    return None


def _labelled(cell: str, texts: list[str]) -> _Time | None:
    if not (match := _LABELLED.fullmatch(cell)):
        return None
    prefix, gap, sign, number, suffix = match.groups()
    if prefix and number[0] == "." and prefix not in ("t", "d", "day"):
        number = number[1:]  # a dot after a label, as in ZT.4
    key = re.sub("[ _]", "", prefix)
    is_label = (
        key in _NEUTRAL
        or key in ("zt", "ct")
        or all(t.casefold().startswith(prefix) for t in texts)
    )
    if suffix and not (suffix in _UNITS and is_label):
        return None
    unit = _UNITS[suffix] if suffix else "" if key in _NEUTRAL else _UNITS.get(key, key)
    amount, direction = float(number.replace(",", ".")), -1 if sign == "-" else 1
    grouped = (
        direction * float(re.sub("[.,]", "", number)) if _THOUSANDS.fullmatch(number) else None
    )
    return _Time(direction * amount, unit, prefix if sign == "-" and not gap else "", grouped)


def _composite(cell: str) -> _Time | None:
    """A window such as 2-4h stands for its middle. 1d12h is a sum."""
    if (span := _SPAN.fullmatch(cell)) and span[2] in ("", span[4]) and span[4] in ("", *_UNITS):
        first, last = (float(span[end].replace(",", ".")) for end in (1, 3))
        return _Time((first + last) / 2, _UNITS.get(span[4], "")) if first < last else None
    parts = _PART.findall(cell)
    if len(parts) > 1 and not _PART.sub("", cell) and all(unit in _UNITS for _, unit in parts):
        return _Time(sum(int(amount) * _HOURS[_UNITS[unit]][0] for amount, unit in parts), "hour")
    return None


def _common_scale(
    parsed: dict[int, _Time], cells: list[str], texts: list[str]
) -> tuple[str, dict[int, float]]:
    # A bare zero is zero in any unit.
    units = Counter(time.unit for time in parsed.values() if time.amount or time.unit) or Counter(
        [""]
    )
    common = units.most_common(1)[0][0]
    short = {i for i in parsed if re.search(r"\d\s*m$|^m[ _.=:-]*\d", cells[i])}
    others = {time.unit for i, time in parsed.items() if i not in short and time.amount}
    for index, (amount, unit, *_) in parsed.items():
        if not (unit == common or {unit, common} <= _HOURS.keys() or not (amount or unit)):
            other = texts[next(i for i, time in parsed.items() if time.unit == common)]
            cause = f"{quoted(texts[index])} and {quoted(other)} are not on one scale"
            raise TimeError(index, f"{cause}; give every time a unit, or none")
        if index in short and (others & {"week", "month", "year"} or others == {"day"}):
            raise TimeError(index, f"{quoted(texts[index])} could be minutes or months (min or mo)")
    if common not in _HOURS:
        return common.upper(), dict.fromkeys(parsed, 1.0)
    return common, {i: _HOURS[t.unit or common][0] / _HOURS[common][0] for i, t in parsed.items()}


def _amounts(
    parsed: dict[int, _Time], scales: dict[int, float], texts: list[str]
) -> dict[int, float]:
    """Settles hyphens and separators, or asks where the order of the samples depends on it."""

    def order(amounts: dict[int, float]) -> list[int]:
        return sorted(amounts, key=lambda i: amounts[i] * scales[i])

    amounts = {index: time.amount for index, time in parsed.items()}
    if hyphens := [index for index, time in parsed.items() if time.prefix]:
        unsigned = amounts | {index: abs(amounts[index]) for index in hyphens}
        plain = [amounts[i] for i in parsed if i not in hyphens]
        may_be_signed = parsed[hyphens[0]].prefix in ("t", "d", "day")
        # Day-0 shows a mere hyphen, and D1 beside D-1 a minus sign.
        if any(amounts[index] == 0 for index in hyphens) or not (may_be_signed or any(plain)):
            amounts = unsigned
        elif not (may_be_signed and any(plain)) and order(amounts) != order(unsigned):
            raise TimeError(
                hyphens[0],
                f"the hyphen in {quoted(texts[hyphens[0]])} may or may not be a minus sign, and "
                "the order of the samples depends on it; write plain numbers, such as 3 or -3",
            )
    grouped = {i: time.grouped for i, time in parsed.items() if time.grouped is not None}
    others = [amount for index, amount in amounts.items() if index not in grouped]
    if (
        grouped
        and all(map(float.is_integer, others))
        and max(others, default=0) > 50
        and order(amounts | grouped) != order(amounts)
    ):
        index = min(grouped)
        raise TimeError(
            index,
            f"{quoted(texts[index])} could be a decimal or thousands; write {grouped[index]:g} "
            f"or {amounts[index]:.4f}",
        )
    return amounts


def _baseline(index: int, cells: list[str], texts: list[str], times: dict[int, float]) -> float:
    """A word such as baseline is time zero, if that is free and first."""
    first, *later = sorted(set(times.values()))
    if first > 0:
        return 0.0
    if first == 0 and later and re.sub(r"[\W_]", "", cells[index]) in _BASELINE:
        return -later[0]
    raise TimeError(
        index, f"{quoted(texts[index])} could be at or before the first time; give it a number"
    )


def _not_a_time(index: int, texts: list[str]) -> TimeError:
    return TimeError(
        index,
        f"{quoted(texts[index])} is not a time; write for example 4, 0h, 30 min, day 3 or "
        f"2025-03-01",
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


def number_replicates(labels: list[str]) -> bool:
    """Whether labels such as T1.1, T1.2, T2.1 and T2.2 count replicates after their last dot."""
    found = [re.fullmatch(r"(.*\d)\.(\d)", label) for label in labels]
    stems, ends = ({match[group] for match in found if match} for group in (1, 2))
    is_counting = ends == set(map(str, range(1, len(ends) + 1)))
    return all(found) and is_counting and len(ends) > 1 and 1 < len(stems) < len(set(labels))
