"""Warning when the columns, taken as one series in time order, probably are not."""

import re
from collections import Counter

from nbts_cli.experiment.sample_names import short_names
from nbts_cli.notes import Notes
from nbts_cli.tables.sheet import natural_key
from nbts_cli.tables.times import TimeError, parse_times

_REPLICATE = re.compile(r"[._ -]?(?:rep(?:licate)?|(?<![a-z])(?:br|r))[._ -]?(\d+|[a-z]\b)", re.I)
_TIME = re.compile(
    r"(?<![a-z])(?:(?:day|week|zt|ct|tp|t|d)[._ ]?\d+(?:\.\d+)?(?:min|hrs?|h|d)?"
    r"|\d+(?:\.\d+)? ?(?:min|hpi|dpi|hrs?|h|d)(?![a-z]))",
    re.I,
)
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_SHOWN_ROWS = 60


def warn_about_order(table: str, names: list[str], notes: Notes) -> None:
    guesses = [_time_and_series(name) for name in short_names(names)]
    labels, series = [time for time, _ in guesses], [rest for _, rest in guesses]
    try:
        times = parse_times(labels)[0]
    except TimeError:
        times = None
    marked = len({m[1].casefold() for name in names if (m := _REPLICATE.search(name))}) > 1
    repeated = times is not None and max(Counter(times).values()) > 1
    several = times is not None and len(set(series)) > 1 and repeated
    if marked or several:
        cause = "their names suggest replicates or conditions"
    elif names == sorted(names) and names != sorted(names, key=natural_key):
        cause = "they are sorted as text, where 10 comes before 2"
    elif times is not None and len(set(series)) == 1 and times != sorted(times):
        cause = "the times in their names do not rise"
    else:
        return
    rows = sorted(
        zip(names, labels, series, times or [0.0] * len(names), strict=True),
        key=lambda row: (natural_key(row[2]), row[3]),
    )
    sheet = [f"{name}\t{time or '?'}\t{rest or 'A'}" for name, time, rest, _ in rows]
    notes.warn(
        f"{table}: the columns are taken as one series in time order, but {cause}. "
        "Check this sample sheet, save it, and pass it with --samples:\n"
        + "\n".join(["sample\ttime\tseries", *sheet[:_SHOWN_ROWS]])
        + ("\n..." if len(sheet) > _SHOWN_ROWS else "")
    )


def _time_and_series(name: str) -> tuple[str, str]:
    replicate = _REPLICATE.search(name)
    rest = _REPLICATE.sub("", name, count=1)
    time = _TIME.search(rest) or _NUMBER.search(rest)
    if time:
        rest = f"{rest[: time.start()]}_{rest[time.end() :]}"
    if replicate:
        rest += f"_r{replicate[1]}"
    return (time[0] if time else ""), re.sub(r"[._ -]+", "_", rest).strip("_")
