"""The listed sets as sets of a run's genes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from nbts_cli.arrays import Bools, Ints
from nbts_cli.errors import InputError, counted, some_of
from nbts_cli.experiment.candidates import looked_up, rows_by_label
from nbts_cli.notes import Notes
from nbts_cli.options import FEWEST_SET_GENES
from nbts_cli.studies.study import Study
from nbts_cli.tables.set_files import SetFile, turned

_HARDLY_ANY = 0.05  # of the listed genes, or of the run's if those are fewer
_MOST_SHARED = 0.5  # of the smaller set's genes


@dataclass(frozen=True, eq=False)
class Collection:
    """The sets that can be tested. Genes are numbered as the study's."""

    names: list[str]
    descriptions: list[str]
    files: Ints  # the number of each set's file
    listed: csr_array  # sets × genes, faint ones too
    is_expressed: Bools  # by gene

    @cached_property
    def members(self) -> csr_array:
        """sets × genes: the expressed ones, which are those that are summed."""
        members = csr_array(self.listed * self.is_expressed)
        members.eliminate_zeros()
        return members

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.members.indptr)

    @cached_property
    def alike(self) -> csr_array:
        """sets × sets: whether most genes of one are in the other, as for nested GO terms."""
        shared = (self.members @ self.members.T).tocoo()
        smaller = np.minimum(self.sizes[shared.row], self.sizes[shared.col])
        kept = shared.data > _MOST_SHARED * smaller
        return csr_array((kept[kept], (shared.row[kept], shared.col[kept])), shared.shape)


def collect(study: Study, files: list[SetFile], most_genes: int, notes: Notes) -> Collection:
    genes, sizes = study.genes, f"{FEWEST_SET_GENES} to {most_genes}"
    is_expressed = np.isin(np.arange(len(genes)), study.informative_rows)
    rows = rows_by_label([gene.gene for gene in genes], [gene.name for gene in genes])
    names: list[str] = []
    descriptions, numbers, members, seen = [], [], [], dict[str, list[int]]()
    for number, file in enumerate(files):
        file, found = _matched(file, rows)
        listed, matched = len(found), sum(map(bool, found.values()))
        if matched < max(_HARDLY_ANY * min(listed, len(genes)), 1):
            raise InputError(
                f"{file.name}: only {matched:,} of its {counted(listed, 'gene')}, such as "
                f"{some_of(found, 3)}, are among the run's. {_likely_cause(study, list(found))}"
            )
        tested = too_large = 0
        for name, (description, labels) in sorted(file.sets.items()):
            own = sorted({row for label in labels for row in found[label]})
            too_large += int((size := is_expressed[own].sum()) > most_genes)
            if FEWEST_SET_GENES <= size <= most_genes:
                tested += 1
                if seen.get(name) != own:
                    names.append(f"{name} ({file.name})" if name in seen else name)
                    seen.setdefault(name, own)
                    descriptions.append(description)
                    numbers.append(number)
                    members.append(own)
        notes.note(
            f"{file.name}: {matched:,} of its {counted(listed, 'gene')} matched. {tested:,} of its "
            f"{counted(len(file.sets), 'set')} have {sizes} expressed genes"
            + f"; {too_large:,} have more, and --max-genes admits them"
            * bool(too_large)
        )
    if not names:
        raise InputError(
            f"{some_of(file.name for file in files)}: no set has {sizes} of the "
            f"{counted(int(is_expressed.sum()), 'expressed gene')} of {study.path}"
        )
    starts, columns = np.cumsum([0, *map(len, members)]), np.concatenate(members)
    matrix = csr_array((np.ones(len(columns)), columns, starts), (len(names), len(genes)))
    return Collection(names, descriptions, np.array(numbers), matrix, is_expressed)


def _matched(file: SetFile, rows: dict[str, list[int]]) -> tuple[SetFile, dict[str, list[int]]]:
    """With each label's genes. Of two columns without names, the genes are those that match."""
    readings = []
    for reading in [file] if file.has_named_columns else [file, turned(file)]:
        labels = dict.fromkeys(label for listed in reading.sets.values() for label in listed.genes)
        readings.append((reading, {label: looked_up(rows, label) for label in labels}))
    return max(readings, key=lambda reading: sum(map(bool, reading[1].values())))


def _likely_cause(study: Study, labels: list[str]) -> str:
    known = {text.casefold() for gene in study.genes for text in (gene.gene, gene.name)}
    ours = some_of((gene.name or gene.gene for gene in study.genes), 3)
    if sum(label.casefold() in known for label in labels) > _HARDLY_ANY * min(
        len(labels), len(known)
    ):
        return f"They differ in case from its own, such as {ours}: the sets may be another species'"
    if 2 * sum(map(str.isdigit, labels)) > len(labels):
        return f"They look like Entrez IDs. Give the sets by the run's IDs or names, such as {ours}"
    if not any(gene.name not in ("", gene.gene) for gene in study.genes):
        return (
            f"It knows its genes by one kind of ID only, such as {ours}. Give the sets by those, "
            "or run select with an --annotation that has the other kind as gene_name"
        )
    return f"Its own are such as {ours}: the sets may be another species', or use other IDs"
