"""Matching sample names that different tools have decorated differently."""

import re
from collections import Counter
from collections.abc import Callable

_FILE_ENDING = re.compile(
    r"([._-]?(Aligned|sortedByCoord|toTranscriptome|ReadsPerGene)"
    r"|[._-](out|tab|bam|sam|cram|txt|tsv|gz|sorted|sort|dedup|markdup|rmdup|counts?|htseq"
    r"|genes|results|sf|h5))+$",
    re.IGNORECASE,
)
# GEO's accession, and Illumina's sample number, lane, read and part
_MARKS = re.compile(r"^GSM\d+_|(_S\d+)?_L00\d(_R[12])?(_001)?$|_S\d+(_R[12])?(_001)?$")


def short_names(names: list[str]) -> list[str]:
    """Without folders and file endings; the folder's name where every file has the same one."""
    parts = [[part for part in re.split(r"[/\\]+", name) if part] or [name] for name in names]
    for depth in range(1, max(map(len, parts), default=0) + 1):
        short = [_FILE_ENDING.sub("", path[-min(depth, len(path))]) for path in parts]
        if all(short) and len(set(short)) == len(short):
            return short
    return list(names)


def _relaxed(names: list[str]) -> list[str]:
    """Blind to case, and to what R does to names: 1-A becomes X1.A."""
    return [
        re.sub(r"[\W_]+", ".", re.sub(r"^X(?=\d)", "", n)).casefold() for n in short_names(names)
    ]


def _without_shared_ending(names: list[str]) -> list[str]:
    """Only the files' own endings, such as _qc in sub06_qc.bam, and never a plain name's."""
    if not names or not all(map(_FILE_ENDING.search, names)):
        return _relaxed(names)
    keys = _relaxed(names)
    while all("." in key for key in keys) and len({key.rsplit(".", 1)[1] for key in keys}) == 1:
        keys = [key.rsplit(".", 1)[0] for key in keys]
    return keys


_SPELLINGS: tuple[Callable[[list[str]], list[str]], ...] = (
    list,
    short_names,
    _relaxed,
    _without_shared_ending,
)


def without_sequencer_marks(name: str) -> str:
    return _MARKS.sub("", name)


def match_names(wanted: list[str], available: list[str], with_marks: bool = True) -> dict[str, int]:
    """Each wanted name's index in `available`, by the strictest spelling that finds most."""
    best: dict[str, int] = {}
    for spell in _SPELLINGS:
        wanted_keys, keys = spell(wanted), spell(available)
        uses, wanted_uses = Counter(keys), Counter(wanted_keys)
        index_of = {key: index for index, key in enumerate(keys) if uses[key] == 1}
        found = {
            name: index_of[key]
            for name, key in zip(wanted, wanted_keys, strict=True)
            if key in index_of and wanted_uses[key] == 1
        }
        best = max(best, found, key=len)
        if len(best) == len(wanted):
            break
    if with_marks and len(best) < len(wanted) and any(map(_MARKS.search, available)):
        # On one side only, or wt_S1 would match wt_S2.
        bare = list(map(without_sequencer_marks, short_names(available)))
        best = max(best, match_names(wanted, bare, with_marks=False), key=len)
    return best
