"""Where independent jobs run: in worker processes of this machine, or on a Dask cluster."""

import asyncio
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from telopde.model import InputError, UnsupportedError
from telopde.results.progress import listening, report

Key = TypeVar("Key")

CONNECT_SECONDS = 3.0
_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
}


class _InProcess(Executor):
    """Runs each job as it is submitted, which spares a single worker its start-up."""

    def submit(self, job: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            with listening(None):
                future.set_result(job(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class _Processes(ThreadPoolExecutor):
    """Each thread feeds a process of its own, so a process that dies takes no other job along."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._pools: dict[int, Any] = {}
        self._lock, self._closed = threading.Lock(), False
        # loky replaces a worker that has grown after a large solve, which harms nothing.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", module="loky")

    def submit(self, job: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._run_twice_at_most, job, args, kwargs)

    def _run_twice_at_most(self, job: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        with suppress(BrokenExecutor):
            return self._run(job, args, kwargs)
        return self._run(job, args, kwargs)

    def _run(self, job: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        from loky import ProcessPoolExecutor

        lane = threading.get_ident()
        try:
            with self._lock:
                if self._closed:
                    raise CancelledError
                if lane not in self._pools:
                    self._pools[lane] = ProcessPoolExecutor(
                        1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
                    )
                # The process inherits this, so Ctrl-C during its start-up prints no traceback.
                if hasattr(signal, "pthread_sigmask"):
                    resource_tracker.ensure_running()  # starting it later would lift the block
                    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                future = self._pools[lane].submit(job, *args, **kwargs)
            return future.result()
        except BrokenExecutor:
            with self._lock:
                self._pools.pop(lane).shutdown(kill_workers=True)
            raise

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once, whatever is running."""
        super().shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for pool in self._pools.values():
                pool.shutdown(kill_workers=True)
        super().shutdown(wait=wait)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def local(workers: int) -> Executor:
    """Fresh processes with one thread each. Leaving its `with` block stops them."""
    return _Processes(workers) if workers > 1 else _InProcess()


async def _greet(address: str) -> None:
    """A Dask client waits for ever on a port that accepts it and then says nothing."""
    from distributed import Security, rpc

    security = Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS), rpc(address, connection_args=security) as remote:
        if (await remote.identity())["type"] != "Scheduler":
            raise ConnectionError


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The workers of the Dask scheduler at `address`."""
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler cannot be {address!r:.60}; give an address, tcp://HOST:PORT")
    try:
        from distributed import Client
    except ImportError:
        raise UnsupportedError(
            "a scheduler needs Dask, which is not installed; "
            "run pip install 'dask[distributed]', or leave out the scheduler"
        ) from None
    try:
        # A notebook already runs an event loop in this thread.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _greet(address.strip())).result()
        client = Client(address.strip(), timeout=3 * CONNECT_SECONDS, set_as_default=False)
    except Exception:  # whatever else listens there can fail in any way
        raise InputError(
            f"no Dask scheduler answers at {address!r:.80}; "
            "start one and give its address as tcp://HOST:PORT"
        ) from None
    with client:
        if not client.nthreads():
            report("waiting for the cluster's first worker", 0)
            client.wait_for_workers(1)
        try:
            yield client.get_executor(pure=False)
        except Exception as error:
            if isinstance(error, CancelledError) or client.status != "running":
                raise InputError(
                    f"the scheduler at {address} was lost; start it and run the command again"
                ) from None
            raise


def as_finished(
    executor: Executor, jobs: Iterable[tuple[Key, Callable[[], Any]]], in_flight: int
) -> Generator[tuple[Key, Future[Any]], None, None]:
    """Each job's key and finished future. No more than `in_flight` jobs are held at a time."""
    waiting, running = iter(jobs), dict[Future[Any], Key]()
    room = 1 if isinstance(executor, _InProcess) else in_flight
    try:
        while True:
            for key, job in islice(waiting, room - len(running)):
                running[executor.submit(job)] = key
            if not running:
                return
            # A wait without end would not hear Ctrl-C on Windows.
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                yield running.pop(future), future
    finally:
        for future in running:
            future.cancel()
