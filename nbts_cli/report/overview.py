"""A result folder, loaded for drawing."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from nbts_cli.arrays import Floats
from nbts_cli.experiment.design import Profiles
from nbts_cli.gene.record import MIN_STORED_SCORE, GeneRecord
from nbts_cli.pooled.error_rates import ErrorRates
from nbts_cli.results.folder import ResultFolder
from nbts_cli.results.manifest import Manifest, options_of

SCORE_BINS = np.linspace(0, 1, 21)


@dataclass(frozen=True, eq=False)
class Overview:
    manifest: Manifest
    profiles: Profiles
    genes: list[GeneRecord]  # with the scores of selected and grouped lncRNAs only
    rates: ErrorRates
    score_counts: Floats  # in SCORE_BINS

    def targets(self) -> Counter[int]:
        return Counter(lncrna for gene in self.genes for lncrna, _, _, *_ in gene.pairs())


def read_overview(folder: ResultFolder) -> Overview:
    manifest = folder.manifest()
    rates, genes, score_counts = ErrorRates(options_of(manifest)), [], np.zeros(len(SCORE_BINS) - 1)
    for record in folder.records():
        if search := record.search:
            rates.add(search.scores, search.decoy_scores)
            stored = [score for score in search.scores if score >= MIN_STORED_SCORE]
            score_counts += np.histogram(np.minimum(np.add(stored, 1e-9), 1), SCORE_BINS)[0]
            shown = {lncrna for lncrna, _, _, *_ in record.pairs()}.union(
                *(g[0] for g in search.groups)
            )
            kept = {j: s for j, s in zip(search.lncrnas, search.scores, strict=True) if j in shown}
            search = replace(
                search, lncrnas=list(kept), scores=list(kept.values()), decoy_scores=[]
            )
        genes.append(replace(record, search=search))
    return Overview(manifest, folder.profiles(manifest), genes, rates, score_counts)
