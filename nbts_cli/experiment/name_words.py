"""A sample's name as words, so that two spellings can be compared without changing what it says."""

import re
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

_SEPARATORS = r"\s_.,:;/\\|()\[\]"
# Any other character is a word of its own, as are the signs in CD4+ and p53-/-.
_WORD = re.compile(rf"[^\W_]+|[^{_SEPARATORS}]")
_HYPHEN = re.compile(r"(?<=[^\W_])-(?=[^\W_])|(?<= )-(?= )")


class Gap(Enum):
    """What stands between two words."""

    PLAIN = auto()
    DECIMAL = auto()
    EITHER = auto()  # a point between digits, in a name whose only separator is the point


class Words(NamedTuple):
    words: tuple[str, ...]  # without case
    gaps: tuple[Gap, ...]  # before each word, and after the last

    @classmethod
    def of(cls, name: str, hyphens_are_signs: bool = False) -> "Words":
        text = name.casefold().replace("\N{MINUS SIGN}", "-")
        text = text if hyphens_are_signs else _HYPHEN.sub("_", text)
        found = list(_WORD.finditer(text))
        between = [text[a.end() : b.start()] for a, b in pairwise(found)]
        is_decimal = [
            gap in (".", ",") and a[0][-1].isdigit() and b[0][0].isdigit()
            for gap, (a, b) in zip(between, pairwise(found), strict=True)
        ]
        is_dotted = set(between) == {"."} and not all(is_decimal)
        point = Gap.EITHER if is_dotted else Gap.DECIMAL
        gaps = (point if decimal else Gap.PLAIN for decimal in is_decimal)
        return cls(tuple(word[0] for word in found), (Gap.PLAIN, *gaps, Gap.PLAIN))

    def holds_at(self, start: int, part: "Words") -> bool:
        """Whether the part stands here with its own numbers and signs: 0.5h does not hold 5h."""
        stop = start + len(part.words)
        gaps = zip(self.gaps[start : stop + 1], part.gaps, strict=False)
        beside = self.words[max(start - 1, 0) : start] + self.words[stop : stop + 1]
        return (
            self.words[start:stop] == part.words
            and all({ours, theirs} != {Gap.PLAIN, Gap.DECIMAL} for ours, theirs in gaps)
            and all(word.isalnum() for word in beside)
        )

    def says_the_same(self, other: "Words") -> bool:
        return len(self.words) == len(other.words) and self.holds_at(0, other)


def as_words(first: list[str], second: list[str]) -> tuple[list[Words], list[Words]]:
    """Where any name has a plus, as wt+dox has, the hyphen of wt-dox is a minus."""
    has_plus = any("+" in name for name in (*first, *second))
    return [Words.of(name, has_plus) for name in first], [Words.of(n, has_plus) for n in second]
