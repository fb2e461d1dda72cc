"""Which genes, or which lncRNAs, are the same in several studies."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from nbts_cli.arrays import Ints
from nbts_cli.results.pair_rows import Label
from nbts_cli.tables.annotation import Annotation, unversioned


@dataclass(frozen=True)
class Matched:
    labels: list[Label]  # as the first study that has each gives them
    slots: Ints  # labels × studies: each one's index in the study, or -1
    ways: dict[str, int]  # how many matches each kind of key made

    def in_all(self, studies: tuple[int, ...]) -> Ints:
        """The rows that all of these studies have."""
        return np.flatnonzero((self.slots[:, studies] >= 0).all(axis=1))


Keys = Callable[[Label], Iterable[Hashable]]


def match(studies: list[list[Label]], annotation: Annotation | None) -> Matched:
    """A key counts only if it names one on each side. The surest kinds of key are tried first."""
    ways: dict[str, Keys] = {
        "ID": lambda label: [label.id],
        "ID without a version": lambda label: [unversioned(label.id)],
        "name": lambda label: {label.name, label.id},
        "position": lambda label: [label.locus],
    }
    if annotation:
        ways["annotation"] = lambda label: _in_annotation(annotation, label)
    known: list[dict[int, Label]] = []  # for each one, its labels by study
    slots: list[list[int]] = []
    made = Counter[str]()
    for number, labels in enumerate(studies):
        left, open_ = set(range(len(labels))), set(range(len(known)))
        for way, keys in ways.items():
            ours = _by_key(keys, enumerate(labels))
            theirs = _by_key(
                keys, ((row, label) for row, each in enumerate(known) for label in each.values())
            )
            links = {
                (theirs[key], slot)
                for key, slot in ours.items()
                if slot in left and theirs.get(key) in open_
            }
            rows, columns = Counter(row for row, _ in links), Counter(slot for _, slot in links)
            for row, slot in links:
                if rows[row] == columns[slot] == 1:
                    slots[row][number] = slot
                    left.remove(slot)
                    open_.remove(row)
                    made[way] += 1
            if not (left and open_):
                break
        slots += [
            [slot if other == number else -1 for other in range(len(studies))]
            for slot in sorted(left)
        ]
        known += [{} for _ in left]
        for each, in_studies in zip(known, slots, strict=True):
            if in_studies[number] >= 0:
                each[number] = labels[in_studies[number]]
    return Matched(
        [_label(list(each.values()), annotation) for each in known], np.array(slots), dict(made)
    )


def _by_key(keys: Keys, labels: Iterable[tuple[int, Label]]) -> dict[Hashable, int]:
    owners = defaultdict(set)
    for owner, label in labels:
        for key in filter(None, keys(label)):
            owners[key].add(owner)
    return {key: min(found) for key, found in owners.items() if len(found) == 1}


def _in_annotation(annotation: Annotation, label: Label) -> list[Hashable]:
    owners = annotation.owners(label.id) or (annotation.owners(label.name) if label.name else [])
    return [owners[0], annotation.features[owners[0]].locus] if len(owners) == 1 else []


def _label(labels: list[Label], annotation: Annotation | None) -> Label:
    """With the annotation's position, which serves studies that have none."""
    found = (annotation.find(label.id) for label in labels) if annotation else ()
    locus = next((feature.locus for feature in found if feature and feature.locus), None)
    return Label(labels[0].id, next((label.name for label in labels if label.name), ""), locus)
