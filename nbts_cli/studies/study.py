"""One result folder, with all that is needed to weigh any of its pairs again."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from nbts_cli.arrays import Floats, Ints
from nbts_cli.background.covariance import Background
from nbts_cli.background.transcripts import Transcripts
from nbts_cli.experiment.design import Profiles
from nbts_cli.gene.pair_checks import weigh_pairs
from nbts_cli.gene.record import GeneRecord
from nbts_cli.gene.setting import NUMERIC_FAILURES, Setting, with_some_background
from nbts_cli.gene.with_background.background_estimates import (
    added_effects,
    least_squares_of,
    support_with,
)
from nbts_cli.results.folder import ResultFolder
from nbts_cli.results.manifest import Manifest


@dataclass(frozen=True, eq=False)
class Study:
    path: Path
    manifest: Manifest
    setting: Setting  # with independent samples as its background, if the run had none
    records: list[GeneRecord]

    @classmethod
    def read(cls, path: Path) -> "Study":
        folder = ResultFolder(path)
        setting = with_some_background(folder.setting(manifest := folder.manifest()))
        return cls(path, manifest, setting, list(folder.records()))

    @property
    def background(self) -> Background:
        assert self.setting.background
        return self.setting.background

    @property
    def profiles(self) -> Profiles:
        return self.setting.design.profiles

    @cached_property
    def genes(self) -> list[GeneRecord]:
        """Those that were fitted."""
        return [record for record in self.records if record.search and record.estimates]

    @cached_property
    def counts(self) -> Floats:
        counts = np.array([gene.counts for gene in self.genes], float)
        return counts.reshape(-1, len(self.profiles.size_factors))

    def transcripts(self, genes: Ints, lncrnas: Ints) -> Transcripts:
        ids = [self.genes[gene].gene for gene in genes]
        return self.setting.transcripts(ids, self.counts[genes], lncrnas)

    def evidence(self, genes: list[int], lncrnas: list[int]) -> Floats:
        """Three rows: β, its standard error, and the run's score, which is 0 below 0.01."""
        records = [self.genes[gene] for gene in genes]
        scores = [
            search.scores[search.lncrnas.index(j)]
            if (search := record.search) and j in search.lncrnas
            else 0.0
            for record, j in zip(records, lncrnas, strict=True)
        ]
        with np.errstate(all="ignore"):
            return np.vstack([added_effects(self.setting, records, lncrnas), scores])

    def flags(self, gene: int, lncrna: int) -> list[str]:
        """Those that the pair would have, were it called beside the gene's own calls."""
        record = self.genes[gene]
        support = support_with(record, lncrna)
        with suppress(*NUMERIC_FAILURES), np.errstate(all="ignore"):
            problem = least_squares_of(self.setting, record, support)
            return weigh_pairs(self.setting, support, problem)[1][-1]
        return []
