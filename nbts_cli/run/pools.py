"""Running batches of genes in this process, or in a pool on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from nbts_cli.errors import NbtsError
from nbts_cli.system import THREAD_VARIABLES, can_fork, kill, wait_for_parent
from nbts_cli.threads import stop_using_threads
from nbts_cli.workers import Batch, Pool, Result, in_this_process

_WATCH_SECONDS = 0.5

_shared_in_worker: Any = None


@contextmanager
def local_pool(shared: object, workers: int) -> Iterator[Pool]:
    if workers == 1:
        yield in_this_process(shared)
        return
    with _supervised(shared, workers) as executor:

        def run(work: Callable[[Any, Batch], Result], batches: Iterable[Batch]) -> Iterator[Result]:
            waiting, pending = iter(batches), set[Future[Result]]()
            while True:
                for batch in islice(waiting, 2 * workers - len(pending)):
                    pending.add(executor.submit(_work_on_shared, work, batch))
                if not pending:
                    return
                done = _first_done(executor, pending)
                pending -= done
                yield from (future.result() for future in done)

        executor.submit(int)  # starts the workers, before this process starts any thread
        yield run


def side_by_side(there: Callable[[], Result], here: Callable[[], object]) -> Result:
    """The result of `there`, which runs in a worker while this process does `here`."""
    with _supervised(None, 1) as executor:
        future = executor.submit(there)
        here()
        return _first_done(executor, {future}).pop().result()


@contextmanager
def _supervised(shared: object, workers: int) -> Iterator[Any]:
    executor = _executor(workers, initializer=_start_worker, initargs=(shared, os.getpid()))
    try:
        yield executor
        executor.shutdown()  # a signal may come during this too
    except BaseException as error:
        _end_workers(executor)
        executor.shutdown()
        if isinstance(error, BrokenProcessPool):
            raise NbtsError(
                "a worker process died, perhaps for lack of memory. "
                "With --out, --resume continues from the finished genes"
            ) from error
        raise


def _first_done(executor: Any, pending: set[Future[Result]]) -> set[Future[Result]]:
    while not (done := wait(pending, _WATCH_SECONDS, FIRST_COMPLETED).done):
        # The executor does not see a worker die while it waits for the rest of its result.
        if any(process.exitcode for process in _processes(executor)):
            raise BrokenProcessPool
    return done


def _processes(executor: Any) -> list[Any]:
    return list((executor._processes or {}).values())


def _end_workers(executor: Any) -> None:
    """Half a result would be awaited for as long as any process holds the pipe open, ours too."""
    if executor._call_queue and sys.version_info < (3, 11, 5):  # these wait to send half a task
        executor._call_queue._reader.close()
    if executor._result_queue:
        executor._result_queue._writer.close()
    for process in _processes(executor):
        if process.exitcode is None:
            kill(process.pid)


def _executor(workers: int, **settings: Any) -> Any:
    if can_fork():
        return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), **settings)
    from joblib.externals import loky  # unlike spawn, it does not run the caller's script again

    variables = (*THREAD_VARIABLES, "PYTHONSAFEPATH")  # no imports from the working directory
    return loky.ProcessPoolExecutor(workers, env=dict.fromkeys(variables, "1"), **settings)


def _start_worker(shared: object, parent: int) -> None:
    global _shared_in_worker
    _shared_in_worker = shared
    threadpool_limits(1)
    stop_using_threads()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    wait_for_parent(parent)
    os._exit(1)


def _work_on_shared(work: Callable[[Any, Batch], Result], batch: Batch) -> Result:
    return work(_shared_in_worker, batch)
