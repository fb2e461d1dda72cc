"""Several studies as one genome: samples side by side, and each study's background its own."""

import numpy as np
from scipy.linalg import block_diag

from nbts_cli.arrays import Floats, Ints
from nbts_cli.background.covariance import Background, counting_noise
from nbts_cli.background.profiles import by_content, informative_rows, log_profiles
from nbts_cli.experiment.candidates import Candidates
from nbts_cli.experiment.pair_classes import PairClasses, find_same_transcripts
from nbts_cli.experiment.positions import Neighbourhoods, gene_spacing
from nbts_cli.scan.genome import EXPRESSION, Genome
from nbts_cli.studies.matching import Matched
from nbts_cli.studies.study import Study
from nbts_cli.tables.annotation import Locus


def stack(
    studies: list[Study], members: tuple[int, ...], genes: Matched, lncrnas: Matched, threads: int
) -> tuple[Genome, Ints, Ints] | None:
    """Of the genes and lncRNAs that all these members have; and their rows among the matched."""
    rows, columns = (
        np.flatnonzero((own.slots[:, members] >= 0).all(axis=1)) for own in (genes, lncrnas)
    )
    if not (len(rows) and len(columns)):
        return None
    chosen = [studies[number] for number in members]
    rows = rows[by_content(chosen[0].counts[genes.slots[rows, members[0]]])]
    gene_slots, lncrna_slots = genes.slots[rows][:, members].T, lncrnas.slots[columns][:, members].T
    counts = [study.counts[own] for study, own in zip(chosen, gene_slots, strict=True)]
    designs = [study.setting.design for study in chosen]
    shapes = [
        study.background.overall / np.median(study.background.spectrum[0]) for study in chosen
    ]
    background = Background(block_diag(*shapes), sum(study.background.free for study in chosen))
    profiles = [
        study.background.rotated(log_profiles(study.setting.design, own))[None]
        for study, own in zip(chosen, counts, strict=True)
    ]
    forms = [
        study.setting.forms[0][:, own] for study, own in zip(chosen, lncrna_slots, strict=True)
    ]
    count = max(map(len, forms))
    forms = [own if len(own) == count else own[[0, 0]] for own in forms]
    means = np.mean(
        [
            (own / design.profiles.size_factors).mean(axis=1)
            for own, design in zip(counts, designs, strict=True)
        ],
        axis=0,
    )
    candidates = Candidates(
        *(
            [matched.labels[row].id for row in own]
            for matched, own in ((genes, rows), (lncrnas, columns))
        )
    )
    peers = np.unique(np.concatenate(list(map(informative_rows, designs, counts))))
    genome = Genome(
        background,
        _classes(
            chosen,
            gene_slots,
            lncrna_slots,
            [genes.labels[row].locus for row in rows],
            [lncrnas.labels[j].locus for j in columns],
        ),
        candidates,
        np.arange(len(rows)),
        np.hstack(counts),
        background.rotated(_side_by_side(chosen, profiles))[0],
        counting_noise(np.hstack(counts)),
        np.digitize(means, EXPRESSION),
        np.ones(len(rows), bool),
        np.array([peer for peer in peers if not candidates.is_lncrna(peer)], np.int64),
        background.rotated(_side_by_side(chosen, forms)),
        np.mean(
            [
                study.profiles.mean_counts[own]
                for study, own in zip(chosen, lncrna_slots, strict=True)
            ],
            axis=0,
        ),
        None if designs[0].previous is None else _pasts(chosen, counts, background),
        threads,
    )
    return genome, rows, columns


def _pasts(studies: list[Study], counts: list[Floats], background: Background) -> Floats:
    pasts = [
        study.background.rotated(study.setting.design.pasts(own))[None]
        for study, own in zip(studies, counts, strict=True)
    ]
    return background.rotated(_side_by_side(studies, pasts))[0]


def _side_by_side(studies: list[Study], profiles: list[Floats]) -> Floats:
    """From forms × transcripts × patterns to samples. A transcript is scaled to be equally noisy
    in each study, so that the studies' z add up; its mean scale stays."""
    scales = []
    for study, own in zip(studies, profiles, strict=True):
        variances = study.background.variances
        units = variances / np.median(variances, axis=1, keepdims=True)
        levels = study.background.levels_of(own[0])
        scales.append(np.sqrt((own**2 / units[levels]).mean(axis=2, keepdims=True)) + 1e-12)
    common = np.exp(np.log(scales).mean(axis=0))
    parts = zip(studies, profiles, scales, strict=True)
    return np.concatenate(
        [study.background.unrotated(own * common / scale) for study, own, scale in parts], axis=2
    )


def _classes(
    studies: list[Study],
    genes: Ints,
    lncrnas: Ints,
    loci: list[Locus | None],
    others: list[Locus | None],
) -> PairClasses:
    """Positions come from one source, as two may be of different builds of the genome."""
    spacing = gene_spacing(filter(None, loci)) if any(loci) else None
    shared: dict[int, list[int]] = {}
    for study, rows, columns in reversed(
        list(zip(studies, genes.tolist(), lncrnas.tolist(), strict=True))
    ):
        slots = {own: slot for slot, own in enumerate(columns)}
        for slot, row in enumerate(rows):
            if copies := [slots[j] for j in study.genes[row].shares_reads if j in slots]:
                shared.setdefault(slot, []).extend(copies)
        if study.manifest["gene_spacing"]:
            spacing, loci = study.manifest["gene_spacing"], [study.genes[row].locus for row in rows]
            others = [study.profiles.loci[j] for j in columns]
    if not spacing:
        return PairClasses()
    around = Neighbourhoods(others)
    return PairClasses(
        spacing, loci, around, shared, find_same_transcripts(loci, others, around, spacing)
    )
