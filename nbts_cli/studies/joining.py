"""Matching the genes and the lncRNAs of result folders."""

import numpy as np

from nbts_cli.notes import Notes
from nbts_cli.results.pair_rows import Label, gene_label, lncrna_label
from nbts_cli.studies.matching import Matched, lifts_between, match
from nbts_cli.studies.numbering import LEAST_AGREEMENT, Numbering, Rows, agreement_of_genes
from nbts_cli.studies.study import Study
from nbts_cli.tables.annotation import Annotation

_FAINTEST = 0.1  # mean count, that is added before the log


def match_studies(
    studies: list[Study], annotation: Annotation | None, notes: Notes
) -> tuple[Matched, Matched]:
    genes, lncrnas = list(map(_genes, studies)), list(map(_lncrnas, studies))
    lifts = lifts_between([rows.labels for rows in genes])
    yardsticks = {(i, j): agreement_of_genes(genes[i], genes[j]) for i, j in lifts}
    for (i, j), agreement in yardsticks.items():
        is_placed = studies[i].manifest["gene_spacing"] and studies[j].manifest["gene_spacing"]
        if agreement < LEAST_AGREEMENT and not is_placed:
            notes.warn(
                f"genes of equal ID have unrelated levels in {studies[i].path} and "
                f"{studies[j].path}. If each study has an assembly of its own, they are different "
                "genes, and every combined pair is wrong: count both against one reference"
            )

    def matched(by_study: list[Rows]) -> Matched:
        numberings = {
            (i, j): Numbering.judged(by_study[i], by_study[j], lift, yardsticks[i, j])
            for (i, j), lift in lifts.items()
        }
        return match([rows.labels for rows in by_study], annotation, lifts, numberings)

    return matched(genes), matched(lncrnas)


def _genes(study: Study) -> Rows:
    means = (study.counts / study.profiles.size_factors).mean(axis=1)
    return Rows([_on_genome(gene_label(gene)) for gene in study.genes], np.log(means + _FAINTEST))


def _lncrnas(study: Study) -> Rows:
    profiles = study.profiles
    labels = [_on_genome(lncrna_label(profiles, j)) for j in range(len(profiles.ids))]
    return Rows(
        labels, np.log(profiles.means + _FAINTEST) if profiles.is_counts else profiles.means
    )


def _on_genome(label: Label) -> Label:
    """A place on a contig that is the transcript itself is no place."""
    is_own_contig = label.locus and label.locus.chromosome.startswith(label.id.upper())
    return label._replace(locus=None) if is_own_contig and not label.id.isdigit() else label
