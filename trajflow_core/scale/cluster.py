"""Start or join a Dask cluster, and wait for its work with progress."""

from __future__ import annotations

import logging
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import dask
from distributed import Client, Future, KilledWorker, LocalCluster

from trajflow_core.errors import InputError
from trajflow_core.progress import Progress

LOOPBACK = "127.0.0.1"
# Seconds to wait for a scheduler to answer, and for its first worker.
CONNECT_TIMEOUT = 30.0
POLL_SECONDS = 0.05
# Seconds between checks that a worker is left, as Dask itself would wait for ever.
ROLL_CALL_SECONDS = 2.0
# Bytes. A local worker that nears this puts finished partitions on disk; it is never stopped.
WORKER_MEMORY = 2 * 10**9
CONFIG = {
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.terminate": False,
    # Roads and paths travel inside tasks on purpose: scattered data would die with its worker.
    "distributed.admin.large-graph-warning-threshold": "1TB",
}


@dataclass(frozen=True)
class Cluster:
    client: Any
    progress: Progress

    def submit(self, function: Callable[..., Any], *futures: Future, **values: Any) -> Future:
        """Run `function(*results of futures, **values)`, and run it again if a worker dies."""
        future: Future = self.client.submit(partial(function, **values), *futures, pure=False)
        return future

    def share(self, value: object) -> Future:
        """Send something that many tasks need just once, through the scheduler."""
        return self.submit(_same, value=value)

    def results(self, futures: Sequence[Future], stage: str) -> Iterator[Any]:
        """Yield each result in turn. A failure is raised as soon as it happens."""
        staffed = time.monotonic()
        for future in futures:
            while True:
                self.progress.update(stage, sum(f.done() for f in futures) / len(futures))
                if failed := next((f for f in futures if f.status == "error"), None):
                    failed.result()
                if future.done():
                    break
                time.sleep(POLL_SECONDS)
                if time.monotonic() - staffed > ROLL_CALL_SECONDS:
                    _wait_for_a_worker(self.client)
                    staffed = time.monotonic()
            yield future.result()

    def map(
        self, stage: str, function: Callable[..., Any], futures: Sequence[Future], **values: Any
    ) -> list[Any]:
        return list(self.results([self.submit(function, f, **values) for f in futures], stage))


@contextmanager
def open_cluster(
    workers: int | None, scheduler: str | None, progress: Progress
) -> Iterator[Cluster]:
    """Join the cluster at `scheduler`, or start `workers` processes that listen on loopback."""
    progress.update("Starting the workers", 0.0)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(CONFIG))
        if scheduler is None:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="trajflow-"))
            local = stack.enter_context(_local_cluster(workers, folder))
            client = stack.enter_context(Client(local, set_as_default=False))
        else:
            client = stack.enter_context(_connect(scheduler))
            _check_workers(client, scheduler)
        try:
            yield Cluster(client, progress)
        except KilledWorker as error:
            raise InputError(
                "One partition killed several workers in turn, most likely for lack of memory. "
                "Give each worker 2 GB or more, then run again."
            ) from error
        except (OSError, CancelledError) as error:
            if client.status == "running" and isinstance(error, OSError):
                raise
            raise InputError("The connection to the Dask scheduler was lost. Run again.") from error


def _local_cluster(workers: int | None, folder: str) -> Any:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=WORKER_MEMORY,
        local_directory=folder,
        silence_logs=logging.CRITICAL,
    )


def _connect(scheduler: str) -> Any:
    try:
        return Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Give the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error


def _wait_for_a_worker(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=CONNECT_TIMEOUT)
    except TimeoutError:
        raise InputError(
            f"The Dask scheduler at {client.scheduler.address} has no workers. Start some with "
            "`dask worker`, and run again."
        ) from None


def _check_workers(client: Any, scheduler: str) -> None:
    _wait_for_a_worker(client)
    try:
        found = {client.run_on_scheduler(version, "trajflow")}
        found.update(client.run(version, "trajflow").values())
    except PackageNotFoundError:
        found = set()
    if found != {version("trajflow")}:
        raise InputError(
            f"The Dask cluster at {scheduler} lacks trajflow {version('trajflow')}. Install that "
            "version for the scheduler and for every worker."
        )


def _same(value: object) -> object:
    return value
