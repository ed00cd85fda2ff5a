"""Running several studies at once, each in a thread that waits on its own kernel."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context

MEMORY_FOR_A_STUDY = 600e6
"""In bytes. A study of real size stays under this."""


def jobs_that_fit() -> int:
    """Return how many studies can run at once: one for each core, as far as the free memory allows."""
    import psutil

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, int(psutil.virtual_memory().available / MEMORY_FOR_A_STUDY)))


def run_at_once(tasks: Sequence[Callable[[], object]], jobs: int, *, cancel: Callable[[], None]) -> None:
    """Run the tasks in order, `jobs` at a time.

    After an interrupt or an error no further task starts, and `cancel` is called to stop those that have.
    """
    with ThreadPoolExecutor(jobs) as pool:
        try:
            running = [pool.submit(copy_context().run, task) for task in tasks]
            for task in running:
                # Windows holds Ctrl-C back during a wait that has no time limit.
                while not task.done():
                    wait([task], timeout=0.2)
                task.result()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            cancel()
            raise
