"""The same work on Dask workers. They read the images, and swap voxels through a shared folder."""

import json
import logging
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fmricp.arrays import Array
from fmricp.compute.blocks import Blocks, Kernel, Mapper, Store, add_blocks, working_dtype
from fmricp.compute.engine import Engine
from fmricp.compute.plan import Plan, Work
from fmricp.compute.spill import SharedStore, check_room
from fmricp.errors import InputError
from fmricp.progress import say, track
from fmricp.version import VERSION

CONNECT_SECONDS = 5
NO_WORKER_SECONDS = 600  # a running cluster that stays empty this long is given up on
_POLL_SECONDS = 2


class DaskEngine(Engine):
    """``scheduler`` is an address, a scheduler file, or ``slurm`` to start ``workers`` jobs."""

    remote = True

    def __init__(self, cores: int, work_dir: Path, scheduler: str, workers: int | None) -> None:
        super().__init__(cores, work_dir)
        self._scheduler, self._cluster = scheduler, None
        try:
            self._distributed = _import("distributed")
            logging.getLogger("distributed").setLevel(logging.CRITICAL)
            self._folder = Path(tempfile.mkdtemp(prefix="blocks-", dir=work_dir)).resolve()
            self.callback(shutil.rmtree, self._folder, ignore_errors=True)
            if scheduler == "slurm":
                self._cluster = self._start_slurm(workers or 1)
            self._client = self._connect()
        except BaseException:
            self.close()
            raise

    def each(
        self, label: str, work: Callable[[Any], Any], items: Sequence[Any], jobs: int | None = None
    ) -> list[Any]:
        return list(self.in_order(label, work, items))

    def in_order(
        self, label: str, work: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[Any]:
        """Results one at a time. Dask redoes the tasks of a worker that dies."""
        task = partial(_on_worker, work, self._folder, VERSION)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the size of a mask in a task
            futures = [self._client.submit(task, item, pure=False) for item in items]
        with track(label, len(futures)) as advance:
            while futures:
                yield self._result(futures.pop(0))
                advance()

    def store(self, work: Work, plan: Plan) -> Store:
        check_room(self._folder, work.data_bytes)
        return SharedStore(work.shape, working_dtype(work.shape), plan.width, self._folder)

    def blocks(self, store: Store, plan: Plan) -> Blocks:
        return _DaskBlocks(store, self)

    @property
    def n_threads(self) -> int:
        return sum(self._client.nthreads().values())

    def _result(self, future: Any) -> Any:
        last_seen = said = time.monotonic()
        while True:
            try:
                with suppress(TimeoutError):
                    future.exception(timeout=_POLL_SECONDS)
                if future.done():
                    return future.result()
                now = time.monotonic()
                if self.n_threads:
                    last_seen = now
                elif self._cluster is None and now - last_seen > NO_WORKER_SECONDS:
                    raise InputError(f"{self._scheduler}: the cluster has no workers. Start some.")
                elif said <= last_seen or now - said > 60:
                    say("Waiting for a worker to join the cluster.")
                    said = now
            except self._distributed.KilledWorker:
                raise InputError(
                    "One task killed several workers in turn, most likely by running out of "
                    "memory. Give the workers more."
                ) from None
            except ModuleNotFoundError as error:
                raise InputError(f"The workers need fmricp installed too ({error}).") from None
            except Exception as error:
                if self._client.status == "running" and not future.cancelled():
                    raise
                raise InputError(f"{self._scheduler}: lost the scheduler ({error!r}).") from None

    def _connect(self) -> Any:
        address: Any = self._cluster or self._scheduler
        if isinstance(address, str) and (Path(address).exists() or ":" not in address):
            try:
                address = json.loads(Path(address).read_text())["address"]
            except (OSError, ValueError, KeyError, TypeError):
                raise InputError(
                    f"{address}: not a Dask scheduler file. Give one, an address such as "
                    "tcp://HOST:8786, or slurm."
                ) from None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                client = self._distributed.Client(
                    address, timeout=CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._scheduler}: no Dask scheduler answered ({error}). Is it running?"
            ) from None
        self.callback(client.close)
        return client

    def _start_slurm(self, workers: int) -> Any:
        jobqueue = _import("dask_jobqueue")
        if not shutil.which("sbatch"):
            raise InputError("--scheduler slurm needs sbatch, which is not on the PATH.")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                cluster = jobqueue.SLURMCluster(n_workers=workers)
        except (ValueError, RuntimeError, OSError) as error:
            cause = error.__cause__ or error
            raise InputError(
                f"Slurm workers could not be started: {' '.join(str(cause).split())[-300:]}\n"
                "Set cores, memory and queue under jobqueue.slurm in ~/.config/dask/jobqueue.yaml."
            ) from None
        self.callback(cluster.close)
        return cluster


class _DaskBlocks(Blocks):
    def __init__(self, store: Store, engine: DaskEngine) -> None:
        super().__init__(store, 1)
        self._engine = engine

    def total(
        self,
        label: str,
        kernel: Kernel,
        shape: tuple[int, ...],
        weights: Array | None = None,
        one_product: bool = False,
        regions: Array | None = None,
    ) -> Array:
        # Each task sends back a whole total, so there are no more of them than threads.
        count = min(len(self._spans), max(1, self._engine.n_threads))
        add = partial(
            add_blocks, self.store, kernel=kernel, shape=shape, weights=weights, regions=regions
        )
        total = np.zeros(shape)
        for part in self._engine.in_order(
            label, add, [self._spans[i::count] for i in range(count)]
        ):
            total += part
        return total

    def per_voxel(self, label: str, mapper: Mapper) -> Array:
        parts = self._engine.each(label, partial(_mapped, self.store, mapper), self._spans)
        return np.concatenate(parts, axis=-1)


def _mapped(store: Store, mapper: Mapper, span: slice) -> Array:
    return mapper(store.block(span))


def _on_worker(work: Callable[[Any], Any], folder: Path, version: str, item: Any) -> Any:
    if version != VERSION:
        raise InputError(f"A worker has fmricp {VERSION}, not {version}. Install the same.")
    if not folder.is_dir():
        raise InputError(f"A worker cannot see {folder}. Give --work-dir on a shared file system.")
    return work(item)


def _import(name: str) -> Any:
    try:
        return __import__(name)
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In fmricp's source folder: pip install '.[cluster]'"
        ) from None
