"""Which genes may explain another gene, and how many of the lncRNAs' pairs they leave."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from nbts_cli.experiment.assemble import Experiment
from nbts_cli.gene.among_peers import WORTH_TESTING
from nbts_cli.gene.peers import Peers
from nbts_cli.gene.scores import contested_scores
from nbts_cli.gene.setting import GeneTask, Setting
from nbts_cli.gene.survey import peer_evidence
from nbts_cli.pooled.sharing import informative_rows
from nbts_cli.pooled.workers import Pool, in_order
from nbts_cli.selection.priors import GeneEvidence, Priors
from nbts_cli.selection.problem import unit_columns

_MOST_SEARCHED, _AT_ONCE, _MOST_TESTED = 1000, 100, 100  # genes
_FALSE_ALARMS = 0.05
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
    priors: Priors,
    experiment: Experiment,
    setting: Setting,
    pilot: dict[int, GeneEvidence],
    pool: Pool,
) -> Priors:
    """The learned number of regulators counts the pairs of modules too. Learn by how much.

    `pilot` is by the genes' rows.
    """
    tasks = [GeneTask.of(experiment, setting.options, rank, row) for rank, row in enumerate(pilot)]
    if setting.peers is None or not _has_modules(priors, tasks[:_MOST_SEARCHED], pool):
        return priors
    priors = replace(priors, has_modules=True)
    promising = (
        task
        for task, gene in zip(tasks, pilot.values(), strict=True)
        if gene.size_posterior[0] < 1 - WORTH_TESTING
    )
    work = partial(contested_scores, priors=priors)
    scores = in_order(pool, work, islice(promising, _MOST_TESTED), 10)
    alone, among_peers = np.reshape(scores, (-1, 2)).sum(axis=0) + _DEFAULT_WEIGHT
    return replace(priors, beyond_peers=min(float(among_peers / alone), 1.0))


def _has_modules(priors: Priors, tasks: list[GeneTask], pool: Pool) -> bool:
    """Without any, peers only cost power. Bayes factors then average one at most."""
    work = partial(peer_evidence, priors=priors)
    return any(
        max(in_order(pool, work, iter(tasks[start : start + _AT_ONCE]), 25))
        > np.log(len(tasks) / _FALSE_ALARMS)
        for start in range(0, len(tasks), _AT_ONCE)
    )
