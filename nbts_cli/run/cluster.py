"""Running batches of genes on a Dask cluster."""

import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from nbts_cli.errors import NbtsError, missing_extra
from nbts_cli.version import __version__
from nbts_cli.workers import Batch, Pool, Result

_CONNECT_SECONDS = 5
_POLL_SECONDS = 1.0
_INSTALL = f"the Dask scheduler and its workers need nbts {__version__} installed"
_RESUME = "With --out, --resume continues from the finished genes"


@contextmanager
def dask_pool(shared: object, address: str, worker_timeout: float) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # they log what we report below
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise NbtsError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the size of this one task
            # A task and not a scatter: the scheduler can remake it if every worker is replaced.
            data = client.submit(
                _unpack, __version__, pickle.dumps(shared), key=f"nbts-design-{uuid.uuid4().hex}"
            )
        yield lambda work, batches: _results(client, data, work, batches, worker_timeout)
    except distributed.KilledWorker as error:
        raise NbtsError(f"the same genes keep killing Dask workers. {_RESUME}") from error
    except ImportError as error:
        raise NbtsError(f"{_INSTALL}: {error}") from error
    except RuntimeError as error:  # the scheduler unpickles every task, and says so if it cannot
        if "deserialization of the task graph" not in str(error):
            raise
        raise NbtsError(f"{_INSTALL}, but the scheduler cannot load it") from error
    except (CancelledError, distributed.comm.CommClosedError, ConnectionError) as error:
        raise NbtsError(f"lost the Dask scheduler at {address}. {_RESUME}") from error
    finally:
        client.close(timeout=_CONNECT_SECONDS)


def _results(
    client: Any,
    data: Any,
    work: Callable[[Any, Batch], Result],
    batches: Iterable[Batch],
    worker_timeout: float,
) -> Iterator[Result]:
    from distributed import as_completed

    waiting, pending = iter(batches), as_completed(loop=client.loop, with_results=True)
    threads, polled, staffed = 0, 0.0, time.monotonic()
    while True:
        if time.monotonic() - polled > _POLL_SECONDS:
            threads, polled = _worker_threads(client), time.monotonic()
            staffed = polled if threads else staffed
            if polled - staffed > worker_timeout:
                raise NbtsError(
                    f"the Dask scheduler has had no workers for {worker_timeout:g} s "
                    f"(--worker-timeout). {_RESUME}"
                )
        for batch in islice(waiting, max(3 * threads + 2 - pending.count(), 0)):
            # As bytes, or Dask would search every gene's counts for task keys.
            pending.add(client.submit(_run, work, data, pickle.dumps(batch), pure=False))
        if pending.is_empty():
            return
        if not pending.has_ready():
            time.sleep(0.005)
            continue
        _, result = next(pending)
        if isinstance(result, BaseException):
            raise result
        yield pickle.loads(result)


def _worker_threads(client: Any) -> int:
    try:
        if client.status == "running":
            return sum(client.nthreads(callback_timeout=12 * _CONNECT_SECONDS).values())
    except (OSError, RuntimeError, AttributeError) as error:
        raise ConnectionError from error
    raise ConnectionError


def _unpack(version: str, shared: bytes) -> object:
    if version != __version__:
        raise ImportError(f"a worker has nbts {__version__}")
    return pickle.loads(shared)


def _run(work: Callable[[Any, Any], Any], shared: object, batch: bytes) -> bytes:
    _limit_threads()
    return pickle.dumps(work(shared, pickle.loads(batch)))


@cache
def _limit_threads() -> None:
    threadpool_limits(1)
