"""How a step hands genes to workers, wherever those run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

if TYPE_CHECKING:  # these load the kernels
    from nbts_cli.gene.setting import GeneTask, Setting

Batch = TypeVar("Batch")
Result = TypeVar("Result")


class Pool(Protocol):
    def __call__(
        self, work: Callable[[Any, Batch], Result], batches: Iterable[Batch]
    ) -> Iterator[Result]:
        """work(shared, batch) for each batch, in any order, holding only a few at a time."""


def batched(items: Iterator[Batch], size: int) -> Iterator[list[Batch]]:
    return iter(lambda: list(islice(items, size)), [])


def in_batches(
    pool: Pool, work: Callable[[Setting, GeneTask], Result], tasks: Iterator[GeneTask], size: int
) -> Iterator[list[tuple[int, Result]]]:
    """Each task's index and result, a batch at a time and in any order."""
    return pool(partial(_each, work), batched(tasks, size))


def in_order(
    pool: Pool, work: Callable[[Setting, GeneTask], Result], tasks: Iterator[GeneTask], size: int
) -> list[Result]:
    found = dict(entry for batch in in_batches(pool, work, tasks, size) for entry in batch)
    return [found[index] for index in sorted(found)]


def in_sequence(
    pool: Pool, work: Callable[[Setting, Batch], Result], batches: Iterable[Batch]
) -> Iterator[Result]:
    """Each result as soon as all before it have come."""
    early: dict[int, Result] = {}
    due = 0
    for number, result in pool(partial(_numbered, work), enumerate(batches)):
        early[number] = result
        while due in early:
            yield early.pop(due)
            due += 1


def in_this_process(shared: object) -> Pool:
    return lambda work, batches: (work(shared, batch) for batch in batches)


def _numbered(
    work: Callable[[Setting, Batch], Result], setting: Setting, batch: tuple[int, Batch]
) -> tuple[int, Result]:
    return batch[0], work(setting, batch[1])


def _each(
    work: Callable[[Setting, GeneTask], Result], setting: Setting, tasks: list[GeneTask]
) -> list[tuple[int, Result]]:
    return [(task.record.index, work(setting, task)) for task in tasks]
