"""Warning when the columns, taken as one series in time order, probably are not."""

import re
from collections import Counter
from collections.abc import Sequence

from nbts_cli.experiment.sample_names import short_names
from nbts_cli.experiment.samples import natural_key
from nbts_cli.notes import Notes
from nbts_cli.tables.times import TimeError, number_replicates, parse_times

_REPLICATE = re.compile(r"[._ -]?(?:rep(?:licate)?|(?<![a-z])(?:br|r))[._ -]?(\d+|[a-z]\b)", re.I)
_AMOUNT = r"\d+(?:\.\d+)?"
_UNIT = (
    r"(?:minutes?|mins?|seconds?|secs?|hours?|hrs?|hp[ift]|days?|dp[ifa]|weeks?|wks?|mo|[smhdw])"
)
# A bare zero may stand among times that have units.
_WITH_UNIT = re.compile(
    rf"\d+h\d\d(?:min|m)?(?![a-z\d])|{_AMOUNT}(?:{_UNIT}(?![a-z])|[ _-]{_UNIT}(?![a-z\d]))"
    r"|(?<![a-z\d.])t?0+(?![a-z\d.])(?![ _-]" + _UNIT + r"(?![a-z\d]))",
    re.I,
)
_WITH_PREFIX = re.compile(rf"(?<![a-z])(?:day|week|zt|ct|tp|t|d)[._ -]?{_AMOUNT}", re.I)
_NUMBER = re.compile(_AMOUNT)


def warn_about_order(table: str, names: list[str], notes: Notes) -> None:
    plain = short_names(names)
    if numbered := _made_unique(plain):
        plain = numbered
    elif number_replicates(plain):
        plain = [re.sub(r"\.(\d)$", r"_rep\1", name) for name in plain]
    labels, series = _times_and_series(plain)
    try:
        times = parse_times(labels)[0]
    except TimeError:
        times = None
    marked = len({m[1].casefold() for name in names if (m := _REPLICATE.search(name))}) > 1
    repeated = times is not None and max(Counter(times).values()) > 1
    if marked or numbered or (len(set(series)) > 1 and repeated):
        cause = "their names suggest replicates or conditions"
    elif names == sorted(names) and names != sorted(names, key=natural_key):
        cause = "they are sorted as text, where 10 comes before 2"
    elif times is not None and len(set(series)) == 1 and times != sorted(times):
        cause = "the times in their names do not rise"
    else:
        return
    advice = "Give a sheet with the columns sample, time and series with --samples"
    if times is not None and _is_usable(names, series, times):
        rows = sorted(
            zip(names, labels, series, times, strict=True),
            key=lambda row: (natural_key(row[2]), row[3]),
        )
        lines = [
            "sample\ttime\tseries",
            *(f"{name}\t{time}\t{rest}" for name, time, rest, _ in rows),
        ]
        advice = "Check this sample sheet, save it, and pass it with --samples:\n" + "\n".join(
            lines
        )
    notes.warn(f"{table}: the columns are taken as one series in time order, but {cause}. {advice}")


def _made_unique(names: list[str]) -> list[str]:
    """With _rep1, _rep2 and so on, if R or pandas told equal names apart by .1 and .2."""
    known, copies = set(names), dict[str, set[int]]()
    parts = [re.fullmatch(r"(.+)\.([1-9]\d?)", name) for name in names]
    split = [
        (part[1], int(part[2])) if part and part[1] in known else (name, 0)
        for name, part in zip(names, parts, strict=True)
    ]
    # Beside wt_0, the name wt_0.5 is half an hour, unless all of .1 to .4 are there too.
    split = [
        (name, 0) if any((stem, lower) not in split for lower in range(1, copy)) else (stem, copy)
        for name, (stem, copy) in zip(names, split, strict=True)
    ]
    for stem, copy in split:
        copies.setdefault(stem, set()).add(copy)
    if 2 * sum(len(numbers) > 1 for numbers in copies.values()) <= len(copies) or len(copies) < 2:
        return []
    return [f"{stem}_rep{copy + 1}" for stem, copy in split]


def _is_usable(names: list[str], series: list[str], times: list[float]) -> bool:
    """A sheet is only suggested if it would be accepted as it is."""
    is_plain = all(name.isprintable() and name[0] not in '#!"' for name in (*names, *series))
    is_unique = len(set(zip(series, times, strict=True))) == len(names)
    return is_plain and is_unique and 2 * len(set(series)) <= len(names)


def _times_and_series(names: list[str]) -> tuple[list[str], list[str]]:
    replicates = [_REPLICATE.search(name) for name in names]
    rests = [_REPLICATE.sub("", name, count=1) for name in names]
    times = _find_times(rests)
    parts = [
        re.findall(r"[^._ -]+", f"{rest[: time.start()]}_{rest[time.end() :]}" if time else rest)
        + ([f"r{replicate[1]}"] if replicate else [])
        for rest, time, replicate in zip(rests, times, replicates, strict=True)
    ]
    # A library's own ID is no part of its series' name.
    seen = Counter(word for words in parts for word in set(words))
    series = [
        "_".join(w for w in words if seen[w] > 1 or not re.search(r"\d{3}|^S\d+$", w)) or "A"
        for words in parts
    ]
    return [time[0] if time else "" for time in times], series


def _find_times(names: list[str]) -> Sequence[re.Match[str] | None]:
    """Of all the numbers that every name has in the same place, the one most like a time."""
    places = [
        place
        for pattern in (_WITH_UNIT, _WITH_PREFIX, _NUMBER)
        for place in zip(*(list(pattern.finditer(name))[::-1] for name in names), strict=False)
    ]

    def merit(place: tuple[re.Match[str], ...]) -> tuple[bool | int, ...]:
        texts = {time[0] for time in place}
        values = {float(_NUMBER.findall(text)[0]) for text in texts}
        # Donors and replicates count from 1, and a library's own number never repeats.
        is_counting = values == set(range(1, len(values) + 1))
        return (
            len(texts) > 1,
            place[0].re is _WITH_UNIT,
            len(texts) < len(names) or 0 in values or place[0].re is _WITH_PREFIX,
            not is_counting,
            place[0].re is _WITH_PREFIX and not re.match(r"[Dd]\d", place[0][0]),
            len(texts),
        )

    best = max(places, key=merit) if places else None
    return best or [None] * len(names)
