"""Running batches of genes in this process, or in a pool on this machine."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed, parallel_config

from nbts_cli.errors import NbtsError
from nbts_cli.pooled.workers import Batch, Pool, Result

_shared_in_worker: Any = None


@contextmanager
def local_pool(shared: object, workers: int) -> Iterator[Pool]:
    if workers == 1:
        yield lambda work, batches: (work(shared, batch) for batch in batches)
        return
    running: list[Any] = []

    def run(work: Callable[[Any, Batch], Result], batches: Iterable[Batch]) -> Iterator[Result]:
        running.append(parallel(delayed(_work_on_shared)(work, batch) for batch in batches))
        return running[-1]

    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(
            workers,
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            initializer=_start_worker,
            initargs=(_Parcel(shared), os.getpid()),
        )
    try:
        yield run
    except BrokenProcessPool as error:
        raise NbtsError(
            "a worker process died, perhaps for lack of memory. "
            "With --out, --resume continues from the finished genes"
        ) from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # joblib remarks on results that were never collected
            for results in running:
                results.close()


class _Parcel:
    """joblib compares initialiser arguments to reuse a pool; this one equals only itself."""

    def __init__(self, content: object) -> None:
        self.content = content


def _start_worker(parcel: _Parcel, parent: int) -> None:
    global _shared_in_worker
    _shared_in_worker = parcel.content
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(1)


def _work_on_shared(work: Callable[[Any, Batch], Result], batch: Batch) -> Result:
    return work(_shared_in_worker, batch)
