"""Which genes may explain another gene, and how many of the lncRNAs' pairs they leave."""

from dataclasses import replace
from functools import partial

import numpy as np

from nbts_cli.experiment.assemble import Experiment
from nbts_cli.gene.peers import Peers
from nbts_cli.gene.scores import contested_scores
from nbts_cli.gene.setting import GeneTask, Setting
from nbts_cli.pooled.sharing import informative_rows
from nbts_cli.pooled.workers import Pool, in_order
from nbts_cli.selection.priors import Priors
from nbts_cli.selection.problem import unit_columns

_MOST_TESTED = 100
_DEFAULT_WEIGHT = 2.0  # how many surviving pairs to start from


def find_peers(experiment: Experiment) -> Peers | None:
    """The genes that the background is learned from, unless they are lncRNAs too."""
    design = experiment.design
    rows = [row for row in informative_rows(experiment) if not experiment.candidates.is_lncrna(row)]
    if not rows:
        return None
    counts = experiment.counts[rows][:, design.used]
    logs = np.log1p(counts / design.profiles.size_factors[design.used]).T
    profiles = unit_columns(np.ascontiguousarray(logs - logs.mean(axis=0)))
    genes = [experiment.genes[row] for row in rows]
    return Peers(genes, counts.astype(np.float32), profiles.astype(np.float32))


def with_peers(
    priors: Priors, experiment: Experiment, setting: Setting, promising: list[int], pool: Pool
) -> Priors:
    """The learned number of regulators counts the pairs of modules too. Learn by how much."""
    tasks = (
        GeneTask.of(experiment, setting.options, rank, row)
        for rank, row in enumerate(promising[:_MOST_TESTED])
    )
    scores = in_order(pool, partial(contested_scores, priors=priors), tasks, 10)
    alone, among_peers = np.reshape(scores, (-1, 2)).sum(axis=0) + _DEFAULT_WEIGHT
    return replace(priors, beyond_peers=min(float(among_peers / alone), 1.0))
