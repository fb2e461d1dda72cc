"""Matching sample names that different tools have decorated differently, in tables and files."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from nbts_cli.experiment.name_words import Gap, Words, as_words
from nbts_cli.experiment.samples import MOST_SAMPLES

_FILE_ENDING = re.compile(
    r"([._-]?(Aligned|sortedByCoord|toTranscriptome|ReadsPerGene)|\.h5"
    r"|[._-](out|tab|bam|sam|cram|txt|tsv|gz|sorted|sort|dedup|markdup|rmdup|counts?|htseq"
    r"|genes|results|sf))+$",
    re.IGNORECASE,
)
# GEO's accession, and Illumina's sample number, lane, read and part
_MARKS = re.compile(r"^GSM\d+_|(_S\d+)?_L00\d(_R[12])?(_001)?$|_S\d+(_R[12])?(_001)?$")
_FOLDER_MARK = re.compile(r"(?<![+-])[/\\]+|[/\\]+(?![+-])")  # not the slash of p53+/-

Found = dict[str, int]  # each wanted name's index among the available ones


def short_names(names: list[str]) -> list[str]:
    """Without folders and file endings; the folder's name where every file has the same one."""
    parts = [[part for part in _FOLDER_MARK.split(name) if part] or [name] for name in names]
    for depth in range(1, max(map(len, parts), default=0) + 1):
        short = [_FILE_ENDING.sub("", path[-min(depth, len(path))]) for path in parts]
        if all(short) and len(set(short)) == len(short):
            return short
    return list(names)


def match_names(wanted: list[str], available: list[str]) -> Found:
    """As whole names, or else as the words of a longer one, which may be on either side."""
    best = match_whole_names(wanted, available)
    if len(best) == len(wanted) or max(len(wanted), len(available)) > MOST_SAMPLES:
        return best
    held = _one_to_one(holders(wanted, available, best))
    if best or held:
        return best | held
    holding = _one_to_one(holders(available, wanted, {}))
    index_of = {name: index for index, name in enumerate(available)}
    return {wanted[slot]: index_of[name] for name, slot in holding.items()}


def match_whole_names(wanted: list[str], available: list[str]) -> Found:
    """By the strictest spelling that finds most."""
    best: Found = {}
    for spelling in (_exactly, _by_short_names, _by_words, _as_r_spells, _without_shared_endings):
        best = max(best, spelling(wanted, available), key=len)
        if len(best) == len(wanted):
            break
    return best


def _by_keys(
    wanted: list[str],
    wanted_keys: Sequence[Hashable],
    keys: Sequence[Hashable],
    agree: Callable[[int, int], bool] = lambda *_: True,
) -> Found:
    """A key counts only if it names one on each side."""
    uses, wanted_uses = Counter(keys), Counter(wanted_keys)
    index_of = {key: index for index, key in enumerate(keys) if uses[key] == 1}
    return {
        wanted[slot]: index_of[key]
        for slot, key in enumerate(wanted_keys)
        if key in index_of and wanted_uses[key] == 1 and agree(slot, index_of[key])
    }


def _exactly(wanted: list[str], available: list[str]) -> Found:
    return _by_keys(wanted, wanted, available)


def _shortened(wanted: list[str], available: list[str]) -> tuple[list[str], list[str]]:
    """A slash that both sides have in plain names, as in wt/1 and ko/1, is no folder's."""
    if all(
        any("/" in name for name in side) and not any(map(_FILE_ENDING.search, side))
        for side in (wanted, available)
    ):
        return wanted, available
    return short_names(wanted), short_names(available)


def _by_short_names(wanted: list[str], available: list[str]) -> Found:
    return _by_keys(wanted, *_shortened(wanted, available))


def _words_of(wanted: list[str], available: list[str]) -> tuple[list[Words], list[Words]]:
    """R puts an X before a name that starts with a digit."""
    sides = _shortened(wanted, available)
    return as_words(*([re.sub(r"^X(?=\d)", "", name) for name in side] for side in sides))


def _by_equal_words(wanted: list[str], ours: list[Words], theirs: list[Words]) -> Found:
    wanted_keys, keys = ([name.words for name in side] for side in (ours, theirs))
    return _by_keys(wanted, wanted_keys, keys, lambda i, j: ours[i].says_the_same(theirs[j]))


def _by_words(wanted: list[str], available: list[str]) -> Found:
    """Blind to case, and to the kind of separator."""
    return _by_equal_words(wanted, *_words_of(wanted, available))


def _as_r_spells(wanted: list[str], available: list[str]) -> Found:
    """R makes a point of every odd character. Only a side that has none can be R's."""
    sides = _shortened(wanted, available)
    spelled = [list(map(_r_name, side)) for side in sides]
    if not any(list(map(str.casefold, a)) == b for a, b in zip(sides, spelled, strict=True)):
        return {}
    repeated = {name.removesuffix(".1") for side in spelled for name in side if name[-2:] == ".1"}
    found = _by_keys(wanted, spelled[0], spelled[1], lambda i, _: spelled[0][i] not in repeated)
    # One name alone does not show that 0.5h is what R made of 0-5h.
    ours, theirs = _words_of(wanted, available)
    is_telling = sum(sides[0][wanted.index(name)] != sides[1][j] for name, j in found.items()) > 1
    return {
        name: j
        for name, j in found.items()
        if is_telling or _decimals(ours[wanted.index(name)]) == _decimals(theirs[j])
    }


def _r_name(name: str) -> str:
    return re.sub(r"[^\w.]", ".", re.sub(r"^(?![^\W\d_]|\.(?!\d))", "X", name)).casefold()


def _decimals(name: Words) -> int:
    return name.gaps.count(Gap.DECIMAL)


def _without_shared_endings(wanted: list[str], available: list[str]) -> Found:
    """Two sets of files, such as s1_genes.bam and s1_lnc.bam, but not s_day1 and s_day2."""
    if not (wanted and available and all(map(_FILE_ENDING.search, (*wanted, *available)))):
        return {}
    stems, endings = [], []
    for side in _words_of(wanted, available):
        count = 0
        while all(len(name.words) > count + 1 for name in side) and (
            len({name.words[-count - 1] for name in side}) == 1
        ):
            count += 1
        stems.append([Words(n.words[: -count or None], n.gaps[: -count or None]) for n in side])
        endings.append(" ".join(side[0].words[len(side[0].words) - count :]))
    letters = {re.sub(r"[\W\d]", "", ending) for ending in endings}
    return {} if len(letters) < len(set(endings)) else _by_equal_words(wanted, *stems)


class _Holding(NamedTuple):
    """A label that holds a name, and what else it has, besides a sequencer's marks and endings."""

    label: int
    before: tuple[str, ...]
    after: tuple[str, ...]
    numbers_touch: tuple[bool, bool]  # whether a bare number stands at a digit of the name


def holders(wanted: list[str], labels: list[str], whole: Found) -> dict[str, list[int]]:
    """For each name that has no `whole` match, the labels that hold its words.

    All labels must be decorated alike. One with more than most have may be another sample's.
    """
    names, in_labels = as_words(wanted, [_FILE_ENDING.sub("", label) for label in labels])
    by_words = defaultdict(list)
    for slot, name in enumerate(names):
        by_words[name.words].append(slot)
    lengths, taken = sorted({len(words) for words in by_words} - {0}), set(whole.values())
    found = defaultdict[str, list[_Holding]](list)
    for index, label in enumerate(in_labels):
        places = [
            (range(start, start + length), slot)
            for length in lengths
            for start in range(len(label.words) - length + 1)
            for slot in by_words.get(label.words[start : start + length], ())
            if label.holds_at(start, names[slot])
        ]
        for place, slot in places if index not in taken else ():
            is_longest = not any(set(place) < set(other) for other, _ in places)
            holdings = found[wanted[slot]] if is_longest and wanted[slot] not in whole else None
            if holdings is not None and all(held.label != index for held in holdings):
                holdings.append(_holding(index, labels[index], label, place))
    is_usual = _usual_decoration(wanted, found, len(whole))
    kept = {name: [held.label for held in each if is_usual(held)] for name, each in found.items()}
    return {name: indices for name, indices in kept.items() if indices}


def _holding(index: int, text: str, label: Words, place: range) -> _Holding:
    before, after = label.words[: place.start], label.words[place.stop :]
    first, last = label.words[place.start], label.words[place.stop - 1]
    touch = (
        bool(before) and before[-1].isdigit() and first[0].isdigit(),
        bool(after) and after[0].isdigit() and last[-1].isdigit(),
    )
    file_name = _FILE_ENDING.sub("", _FOLDER_MARK.split(text)[-1])
    marks = {word for mark in _MARKS.finditer(file_name) for word in Words.of(mark[0]).words}
    before, after = (tuple(word for word in side if word not in marks) for side in (before, after))
    return _Holding(index, before, after, touch)


def _usual_decoration(
    wanted: list[str], found: dict[str, list[_Holding]], plain: int
) -> Callable[[_Holding], bool]:
    """`plain` names have matched as they are."""
    by_name = list(found.values())
    shapes = Counter(
        shape for each in by_name for shape in {(len(h.before), len(h.after)) for h in each}
    )
    shapes[0, 0] += plain
    ((usual, count),) = shapes.most_common(1)
    # Further words cannot make another sample of a serial number, such as SRR101.
    are_serial = all(re.fullmatch(r"[^\W\d_]+\d+", name) for name in wanted)
    has_majority = 2 * count > plain + len(by_name) and (usual == (0, 0) or not are_serial)
    always_touch = [
        not plain and all(any(held.numbers_touch[side] for held in each) for each in by_name)
        for side in range(2)
    ]

    def is_usual(held: _Holding) -> bool:
        is_longer = len(held.before) > usual[0] or len(held.after) > usual[1]
        splits_number = any(
            a and not b for a, b in zip(held.numbers_touch, always_touch, strict=True)
        )
        return not (splits_number or (has_majority and is_longer))

    return is_usual


def _one_to_one(held: dict[str, list[int]]) -> Found:
    uses = Counter(index for indices in held.values() for index in indices)
    return {name: first for name, (first, *rest) in held.items() if not rest and uses[first] == 1}
