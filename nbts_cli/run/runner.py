"""Fitting every gene of an experiment that a checkpoint does not hold yet."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from itertools import islice

from threadpoolctl import threadpool_limits

from nbts_cli.experiment.assemble import Experiment
from nbts_cli.gene.analysis import Analysis, GeneTask
from nbts_cli.gene.record import OK, GeneRecord
from nbts_cli.options import Options
from nbts_cli.run.checkpoint import Checkpoint
from nbts_cli.run.cluster import dask_pool
from nbts_cli.run.cpus import granted_cpus
from nbts_cli.run.pools import Pool, local_pool
from nbts_cli.run.progress import Progress
from nbts_cli.run.workload import Resources, Shard, seconds_per_gene
from nbts_cli.seeds import name_hash
from nbts_cli.selection.priors import MIN_PILOT_GENES, GeneEvidence, Priors, learn_priors

PILOT_GENES = 200
_BATCH_SECONDS = 0.2
_WORKER_START_SECONDS = 1.5


def fit_genes(
    experiment: Experiment,
    options: Options,
    shard: Shard,
    resources: Resources,
    checkpoint: Checkpoint,
    progress: Progress,
) -> Priors | None:
    """Returns the priors that the genes shared, if the method has any."""
    analysis = Analysis(experiment.design, options)
    analysis.compile()
    missing = [i for i in shard.share_of(len(experiment.requested)) if i not in checkpoint]
    skipped = {i for i in missing if experiment.skip_reasons[experiment.requested[i]]}
    for tasks in _batches(_tasks(experiment, sorted(skipped)), 500):
        checkpoint.append((task.record.index, task.record.encode()) for task in tasks)
    todo = [index for index in missing if index not in skipped]

    cost = seconds_per_gene(
        len(experiment.design.used), len(experiment.design.profiles.ids), options
    )
    workers = resources.jobs or min(
        granted_cpus(), 1 + int(cost * len(todo) / _WORKER_START_SECONDS / 2)
    )
    workers = max(min(workers, len(todo)), 1)
    size = max(min(round(_BATCH_SECONDS / cost), len(todo) // (4 * workers)), 1)
    with threadpool_limits(1), _pool(analysis, resources, workers) as pool:
        priors = [shared_priors(experiment, options, pool, n) for n in range(1 + options.decoys)]
        work = partial(_analyse_batch, priors=priors)
        with progress(len(checkpoint) + len(todo), len(checkpoint)) as advance:
            for finished in pool(work, _batches(_tasks(experiment, todo), size)):
                checkpoint.append(finished)
                advance(len(finished))
    return priors[0] if options.method == "bayes" else None


def shared_priors(
    experiment: Experiment, options: Options, pool: Pool, covariate_set: int
) -> Priors:
    """Learned from genes picked by their IDs, so that every shard learns the same."""
    rows = [row for row, reason in enumerate(experiment.skip_reasons) if not reason]
    if options.method != "bayes" or len(rows) < MIN_PILOT_GENES:
        return Priors()
    rows.sort(key=lambda row: name_hash(options.seed, experiment.genes[row]))
    tasks = (_task(experiment, rank, row) for rank, row in enumerate(rows[:PILOT_GENES]))
    weigh = partial(_weigh_batch, covariate_set=covariate_set)
    found = dict(entry for batch in pool(weigh, _batches(tasks, 10)) for entry in batch)
    return learn_priors([evidence for rank in sorted(found) if (evidence := found[rank])])


def _pool(analysis: Analysis, resources: Resources, workers: int) -> AbstractContextManager[Pool]:
    if resources.scheduler:
        return dask_pool(analysis, resources.scheduler, resources.worker_timeout)
    return local_pool(analysis, workers)


def _tasks(experiment: Experiment, indices: Iterable[int]) -> Iterator[GeneTask]:
    return (_task(experiment, index, experiment.requested[index]) for index in indices)


def _task(experiment: Experiment, index: int, row: int) -> GeneTask:
    gene, reason = experiment.genes[row], experiment.skip_reasons[row]
    name = experiment.gene_names[row] if experiment.gene_names else ""
    record = GeneRecord(
        index, gene, name, experiment.counts[row].astype(int).tolist(), reason or OK
    )
    return GeneTask(record, None if reason else experiment.candidates.of(gene))


def _batches(tasks: Iterator[GeneTask], size: int) -> Iterator[list[GeneTask]]:
    while batch := list(islice(tasks, size)):
        yield batch


def _analyse_batch(
    analysis: Analysis, tasks: list[GeneTask], priors: list[Priors]
) -> list[tuple[int, bytes]]:
    return [(task.record.index, analysis.analyse(task, priors).encode()) for task in tasks]


def _weigh_batch(
    analysis: Analysis, tasks: list[GeneTask], covariate_set: int
) -> list[tuple[int, GeneEvidence | None]]:
    return [(task.record.index, analysis.evidence(task, covariate_set)) for task in tasks]
