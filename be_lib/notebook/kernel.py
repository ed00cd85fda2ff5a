"""A kernel of this environment's own Python, in a private folder, that cannot outlive its run."""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jupyter_client.asynchronous.client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import KernelManager

from be_lib.common.paths import write_file
from be_lib.report import figure_spool

_LONGEST_SOCKET_PATH = 90
_PYTHON = getattr(sys, "_base_executable", sys.executable) if sys.platform == "win32" else sys.executable
"""On Windows a virtual environment's python.exe is a launcher, which would stand between us and the kernel and hold its
folder open. As multiprocessing does, we start the real Python, and name the environment in `__PYVENV_LAUNCHER__`."""
_ONE_AT_A_TIME = threading.Lock()
"""On Windows, kernels that are launched together inherit each other's logs, which then cannot be deleted."""


class _Client(AsyncKernelClient):
    async def wait_for_ready(self, timeout: float | None = None) -> None:
        """Wait until the kernel answers on both channels.

        Jupyter's own client then waits 0.2 s more for stray messages, which nbclient ignores anyway.
        """
        deadline = time.monotonic() + (timeout or math.inf)
        while time.monotonic() < deadline and await self.is_alive():
            self.kernel_info()
            with suppress(queue.Empty):
                await self.get_shell_msg(timeout=1)
                await self.get_iopub_msg(timeout=0.2)
                return
        raise RuntimeError("it did not answer")


class Kernel(KernelManager):
    """The kernel of one notebook. Its spec is built here, so that no other installed kernel can take its place."""

    def __init__(self, folder: Path, study_type: str) -> None:
        socket = str(folder / "k")
        # Kernels that start together race for TCP ports.
        local = sys.platform != "win32" and len(socket.encode()) < _LONGEST_SOCKET_PATH
        address = {"transport": "ipc", "ip": socket} if local else {}
        super().__init__(connection_file=str(folder / "kernel.json"), client_factory=_Client, **address)
        self.folder = folder
        self.workspace = folder / "work"
        self.figures = folder / "figures"
        self._analysis = folder / "analysis.pickle"
        self._study_type = study_type
        self._clients: list[Any] = []

    @property
    def kernel_spec(self) -> KernelSpec:
        argv = [_PYTHON, "-m", "be_lib.notebook.kernel_main", "-f", "{connection_file}"]
        return KernelSpec(argv=[*argv, "--HistoryManager.enabled=False"], language="python", display_name="be-report")

    def client(self, **options: Any) -> Any:
        self._clients.append(super().client(**options))
        return self._clients[-1]

    def launch(self) -> None:
        write_file(self.folder / "matplotlibrc", b"svg.hashsalt: be-report\n")
        self.workspace.mkdir(exist_ok=True)
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONSTARTUP"}
        environment |= {
            "IPYTHONDIR": str(self.folder / "ipython"),
            "MATPLOTLIBRC": str(self.folder / "matplotlibrc"),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            "PYTHONHASHSEED": "0",
            "PYTHONUTF8": "1",
            "BE_REPORT_KERNEL_FOLDER": str(self.folder),
            "BE_REPORT_KERNEL_STUDY_TYPE": self._study_type,
            "BE_REPORT_KERNEL_ANALYSIS": str(self._analysis),
            figure_spool.VARIABLE: str(self.figures),
        }
        if sys.executable != _PYTHON:
            environment["__PYVENV_LAUNCHER__"] = sys.executable
        with _ONE_AT_A_TIME, (self.folder / "kernel.log").open("wb") as log:
            self.start_kernel(cwd=str(self.workspace), env=environment, stdin=subprocess.PIPE, stdout=log, stderr=log)

    def write(self, files: Mapping[str, bytes]) -> None:
        for name, data in files.items():
            write_file(self.workspace / name, data)

    def hand_over(self, result: object) -> None:
        """Leave the run's result in the kernel's private folder, to spare the notebook the analysis."""
        # Without the file, the notebook analyses for itself.
        with suppress(pickle.PicklingError, AttributeError, TypeError):
            write_file(self._analysis, pickle.dumps(result, pickle.HIGHEST_PROTOCOL))

    def log_tail(self) -> str:
        return (self.folder / "kernel.log").read_text("utf-8", errors="replace")[-1500:].strip()

    def kill(self) -> None:
        """End the kernel, from any thread. A notebook that is running then ends with a dead kernel."""
        process: subprocess.Popen[bytes] | None = getattr(self.provisioner, "process", None)
        if process and process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                if sys.platform != "win32":
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
            process.wait()

    def close(self) -> None:
        self.kill()
        while self._clients:
            self._clients.pop().stop_channels()
        if self.has_kernel:
            self.shutdown_kernel(now=True)


class Kernels:
    """The kernels of one run, so that an interrupt can stop them all and keep more from starting."""

    def __init__(self) -> None:
        self._live: set[Kernel] = set()
        self._lock = threading.Lock()
        self._cancelled = False

    @contextmanager
    def start(self, study_type: str) -> Iterator[Kernel]:
        """Start a kernel that loads the code of this type of study, and close it afterwards."""
        with tempfile.TemporaryDirectory(prefix="be-report-", ignore_cleanup_errors=True) as folder:
            kernel = Kernel(Path(folder), study_type)
            try:
                with self._lock:
                    self.raise_if_cancelled()
                    self._live.add(kernel)
                    kernel.launch()
                yield kernel
            finally:
                with self._lock:
                    self._live.discard(kernel)
                kernel.close()

    def raise_if_cancelled(self) -> None:
        if self._cancelled:
            raise KeyboardInterrupt

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
            for kernel in self._live:
                kernel.kill()
