"""The table of lncRNAs and their sets, and what it says in words."""

import numpy as np

from nbts_cli.arrays import Bools, Ints
from nbts_cli.errors import counted
from nbts_cli.gene_sets.finding_sets import SetFindings
from nbts_cli.gene_sets.yardstick import Recovery
from nbts_cli.results.tables import Row

COLUMNS = [
    *("lncrna", "lncrna_name", "set", "genes", "z", "q_value", "set_auc", "leading_genes"),
    *("called", "mean_count", "set_description"),
]
NO_PROOF = "Going with a set is no proof of acting on it."
_LEADING = 10


def shown_links(found: SetFindings, lncrna: int | None = None) -> Ints:
    """The calls, and each lncRNA's best sets in any case."""
    is_shown = found.is_called | (found.links.ranks < found.options.best)
    return np.flatnonzero(is_shown & ((found.links.lncrnas == lncrna) | (lncrna is None)))


def rows_of(found: SetFindings, slots: Ints) -> list[Row]:
    fdr = found.options.fdr
    profiles, sets, links = found.study.profiles, found.sets, found.links
    numbers = (values[slots].tolist() for values in (*links[:4], found.q_values))
    auc = [None if np.isnan(area) else round(area, 3) for area in found.yardstick.auc.tolist()]
    return [
        [
            *(profiles.ids[lncrna], profiles.names[lncrna] or None, sets.names[number], size),
            *(round(z, 3), q_value, auc[number], leading or None, q_value <= fdr),
            *(profiles.mean_count(lncrna), sets.descriptions[number] or None),
        ]
        for lncrna, number, z, size, q_value, leading in zip(
            *numbers, _leading_genes(found, slots), strict=True
        )
    ]


def used_genes(found: SetFindings, lncrnas: Ints, number: int) -> tuple[Ints, Bools]:
    """A set's expressed genes, and for each of these lncRNAs those that are used."""
    members, tested = found.sets.members, found.lncrnas
    genes = members.indices[members.indptr[number] : members.indptr[number + 1]]
    is_near = tested.near[lncrnas][:, genes].toarray() > 0
    return genes, ~(is_near | found.sums.in_region[np.ix_(tested.regions[lncrnas], genes)])


def _leading_genes(found: SetFindings, slots: Ints) -> list[str]:
    """Those that add most to each z."""
    links, texts = found.links, [""] * len(slots)
    labels = np.array([gene.name or gene.gene for gene in found.study.genes], object)
    order = np.argsort(links.sets[slots], kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(links.sets[slots][order])) + 1):
        if not len(alike):
            continue
        lncrnas, signs = links.lncrnas[slots[alike]], np.sign(links.z[slots[alike], None])
        genes, is_used = used_genes(found, lncrnas, links.sets[slots[alike[0]]])
        shares = signs * (found.lncrnas.profiles[lncrnas] @ found.sums.terms[genes].T) * is_used
        leaders = np.argsort(-shares, axis=1, kind="stable")[:, :_LEADING]
        counts = (np.take_along_axis(shares, leaders, axis=1) > 0).sum(axis=1).tolist()
        for place, names, count in zip(alike, labels[genes[leaders]].tolist(), counts, strict=True):
            texts[place] = ",".join(names[:count])
    return texts


def summary(found: SetFindings) -> list[str]:
    called, fdr = found.links.lncrnas[found.is_called], found.options.fdr
    tested = counted(len(np.unique(found.links.lncrnas)), "lncRNA")
    sets, yardstick = counted(len(found.sets.names), "set"), found.yardstick
    lines = [
        f"Of {tested} tested against {sets}, {len(np.unique(called)):,} go with or against one at "
        f"a false discovery rate of {fdr:g}, in {counted(len(called), 'call')}. The other rows "
        "only rank the sets."
    ]
    if yardstick.like_lncrnas:
        covered = yardstick.lncrnas_covered
        which = "the lncRNAs" if covered > 0.9 else f"{covered:.0%} of the lncRNAs"
        lines.append(
            f"Left out of its sets, a coding gene as faint as {which} gets a set of its own as its "
            f"best {_how_often(yardstick.like_lncrnas)}."
        )
    else:
        lines.append(
            "Too few coding genes in the sets are as faint as the lncRNAs to judge them by."
        )
    if yardstick.well_expressed:
        lines[-1] += f" A well-expressed gene gets one {_how_often(yardstick.well_expressed)}."
    return [*lines, NO_PROOF]


def _how_often(recovery: Recovery) -> str:
    return f"in {recovery.share:.1%} of cases, where chance gives {recovery.by_chance:.1%}"
