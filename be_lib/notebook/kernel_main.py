"""The kernel process: `python -m be_lib.notebook.kernel_main -f CONNECTION_FILE`."""

import gc
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path


def _watch_on_parent() -> Callable[[], object]:
    """Return a function that returns when this process's parent has ended, however it died."""
    if sys.platform == "win32":
        import _winapi

        # A blocked read of stdin would stall imports. The handle is taken from ipykernel, which would not clean up.
        parent = int(os.environ.pop("JPY_PARENT_PID"))
        return partial(_winapi.WaitForSingleObject, parent, _winapi.INFINITE)
    # The parent holds our stdin open until it ends.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return partial(os.read, pipe, 1)


def _exit_after(wait: Callable[[], object], folder: Path) -> None:
    """Wait, then delete the kernel's folder, which holds a copy of the study's data, and end this process."""
    wait()
    if sys.platform == "win32":
        # Windows deletes neither a working folder nor the open log.
        os.chdir(folder.parent)
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    shutil.rmtree(folder, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def main() -> None:
    folder = Path(os.environ["BE_REPORT_KERNEL_FOLDER"])
    threading.Thread(target=_exit_after, args=(_watch_on_parent(), folder), daemon=True).start()
    # Done here, while the parent is still analysing; collecting garbage meanwhile would only cost time.
    gc.disable()
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # nobody can attach a debugger, and it is slow to load
    import pandas as pd
    from ipykernel.kernelapp import IPKernelApp

    from be_lib.report.opening import prepare

    prepare(os.environ["BE_REPORT_KERNEL_STUDY_TYPE"], Path(os.environ["BE_REPORT_KERNEL_ANALYSIS"]))
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    # Left alone, pandas shows ten rows of a long table and cuts long text.
    for option in ("max_rows", "max_columns", "max_colwidth", "max_seq_items"):
        pd.set_option(f"display.{option}", None)
    pd.set_option("styler.render.max_elements", 2**31)
    IPKernelApp.launch_instance()


if __name__ == "__main__":
    main()
