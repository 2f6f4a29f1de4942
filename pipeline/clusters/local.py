"""`cluster=local`: a scheduler and one worker inside the driver, which talk through queues and open no port.

The worker only supervises sandboxes, so a thread for each is enough.
"""

from collections.abc import Collection

import dask.system
from distributed import Security
from distributed.comm import inproc

from pipeline.clusters.base import Worker
from pipeline.clusters.hosted import Hosted
from solvers import InputError


def local_slots(threads: int) -> int:
    return max(1, dask.system.CPU_COUNT // threads)


class Local(Hosted):
    def __init__(self, slots: int) -> None:
        # Only to name its queues, Dask would look for a route to the internet and then ask the name server.
        inproc.global_manager._ip = inproc.global_manager._ip or "127.0.0.1"
        with dask.config.set({"distributed.scheduler.worker-ttl": None}):  # Ctrl-Z must not lose the worker.
            super().__init__(
                {"protocol": "inproc://"},
                Security(require_encryption=False),
                {"protocol": "inproc://", "nthreads": slots, "memory_limit": 0},
            )

    def tend(self, workers: Collection[Worker], more_slots: int) -> None:
        for worker in workers:
            if worker.ailment:
                raise InputError(worker.ailment)
        if not self._dask.scheduler.workers:
            raise InputError(
                "the local worker has stopped; the stored rows are safe, so run the command again"
            )
