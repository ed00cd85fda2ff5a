"""Running several studies at once, each in a thread that waits on its own kernel."""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar

MEMORY_FOR_A_STUDY = 600e6
"""In bytes. A study of real size stays under this."""
STUDY_AT_HAND: ContextVar[str] = ContextVar("study_at_hand", default="")
"""In a batch, the study that this thread works on. Each warning then starts with its name."""


def _name_the_study(warning: logging.LogRecord) -> bool:
    if name := STUDY_AT_HAND.get():
        warning.msg, warning.args = f"{name}: {warning.getMessage()}", ()
    return True


logging.getLogger("be_lib").addFilter(_name_the_study)


def threads(count: int) -> ThreadPoolExecutor:
    """Return threads that know the study at hand. A copy of the whole context would share Jupyter's event loop."""
    return ThreadPoolExecutor(count, initializer=STUDY_AT_HAND.set, initargs=(STUDY_AT_HAND.get(),))


def jobs_that_fit() -> int:
    """Return how many studies can run at once: one for each core, as far as the free memory allows."""
    import psutil

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(cores, int(psutil.virtual_memory().available / MEMORY_FOR_A_STUDY)))


def run_at_once(tasks: Sequence[Callable[[], object]], jobs: int, *, cancel: Callable[[], None]) -> None:
    """Run the tasks in order, `jobs` at a time.

    After an interrupt or an error no further task starts, and `cancel` is called to stop those that have.
    """
    with threads(jobs) as pool:
        try:
            running = [pool.submit(task) for task in tasks]
            for task in running:
                # Windows holds Ctrl-C back during a wait that has no time limit.
                while not task.done():
                    wait([task], timeout=0.2)
                task.result()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            cancel()
            raise
