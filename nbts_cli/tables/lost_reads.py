"""The share of each sample's reads that reaches no gene."""

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.errors import counted, some_of
from nbts_cli.notes import Notes

# Libraries of total RNA can have half of their reads in introns.
_MANY_IN_NO_FEATURE = 0.65
_MANY_WITHOUT_A_GENE = 0.15


def report_no_feature(
    name: str, samples: list[str], lost: Floats, kept: Floats, notes: Notes
) -> None:
    shares = lost / np.maximum(lost + kept, 1)
    said = f"{name}: {_overall(lost, kept):.0%} of the reads are in no gene (no_feature)"
    if high := [samples[slot] for slot in np.flatnonzero(shares > _MANY_IN_NO_FEATURE)]:
        notes.warn(
            f"{said}, and up to {shares.max():.0%} in {some_of(high)}. Check the strand setting "
            "and the annotation of the counting: under a wrong strand, an antisense lncRNA holds "
            "its gene's reads"
        )
    else:
        notes.note(said)


def report_orphans(
    name: str, transcripts: list[str], genes: list[str], lost: Floats, kept: Floats, notes: Notes
) -> None:
    """Transcripts whose gene is "". The reads are by sample."""
    orphans = [transcript for transcript, gene in zip(transcripts, genes, strict=True) if not gene]
    if not orphans:
        return
    is_much = (lost > _MANY_WITHOUT_A_GENE * (lost + kept)).any() or len(orphans) > len(genes) / 20
    (notes.warn if is_much else notes.note)(
        f"{name}: {counted(len(orphans), 'transcript')} of {len(genes):,} with no gene in the "
        f"annotation, left out: {some_of(orphans)}. They hold "
        f"{_overall(lost, kept):.0%} of the reads"
    )


def _overall(lost: Floats, kept: Floats) -> float:
    return float(lost.sum() / max(lost.sum() + kept.sum(), 1))
