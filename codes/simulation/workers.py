"""Where batches run: on threads here, or on a Dask cluster."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

import fgraph as fg
from codes.simulation.counts import Counts
from codes.simulation.experiment import Experiment


def run_batch(experiment: Experiment, value: float, seed: int, batch: int, frames: int) -> Counts:
    """Run one batch. Its randomness depends on the seed, the point and its number alone."""
    point = int(np.float64(value + 0.0).view(np.uint64))
    key = np.random.SeedSequence(seed, spawn_key=(point >> 32, point & 0xFFFFFFFF, batch))
    return experiment.run(value, np.random.default_rng(key), frames)


class Threads:
    """Runs batches on this machine. The kernels release the GIL."""

    def __init__(self, count: int) -> None:
        self._count, self._pool = count, ThreadPoolExecutor(count)

    def capacity(self) -> int:
        """Return how many batches to keep under way."""
        return 2 * self._count - 1

    def submit(self, task: str, experiment: Experiment, *batch: Any) -> Any:
        """Start a batch, and return its future."""
        return self._pool.submit(run_batch, experiment, *batch)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


_prepared: dict[str, Experiment] = {}
_lock = threading.Lock()


def _run_remotely(task: str, pickled: bytes, *batch: Any) -> Counts:
    import pickle

    with _lock:
        if task not in _prepared:
            for old in list(_prepared)[:-7]:
                del _prepared[old]
            experiment = pickle.loads(pickled)  # from this run's own client, as all Dask's tasks
            experiment.batch()
            _prepared[task] = experiment
        experiment = _prepared[task]
    return run_batch(experiment, *batch)


class Cluster:
    """Runs batches on a Dask cluster, which reruns those of a worker that dies."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._sent: dict[str, Any] = {}

    def capacity(self) -> int:
        """Return how many batches to keep under way, for the workers that there are now."""
        return 2 * max(1, sum(self._client.nthreads().values()))

    def submit(self, task: str, experiment: Experiment, *batch: Any) -> Any:
        """Start a batch, and return its future."""
        import cloudpickle

        if task not in self._sent:
            # As a task and not as scattered data, so that it outlives the worker that holds it.
            self._sent[task] = self._client.submit(bytes, cloudpickle.dumps(experiment), pure=False)
        return self._client.submit(_run_remotely, task, self._sent[task], *batch, pure=False)

    def close(self) -> None:
        self._sent.clear()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise fg.InputError(
            'a cluster needs Dask: install fgraph with the extra "cluster"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise fg.InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield client


@contextmanager
def open_workers(workers: int | None, client: Any) -> Iterator[Threads | Cluster]:
    """Yield the place to run: `client` is a Dask client, a scheduler's address, or None."""
    if isinstance(client, str):
        with _connected(client) as connected, open_workers(workers, connected) as cluster:
            yield cluster
        return
    place = Threads(workers or fg.plugin.available_cores()) if client is None else Cluster(client)
    try:
        yield place
    finally:
        place.close()
