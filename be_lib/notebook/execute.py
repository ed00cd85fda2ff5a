"""Running a notebook with papermill, and removing from it whatever differs between runs."""

import json
import logging
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from be_lib.common.errors import InputError, NotebookError, Problem
from be_lib.common.phrases import cell_name
from be_lib.notebook.kernel import Kernel

_LOG = logging.getLogger("be_lib")
_START_ATTEMPTS = 3
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_STYLER_ID = re.compile(r"\bT_[0-9a-f]{5}(?![0-9a-z])")
_SVG_DATE = re.compile(r"<dc:date>.*?</dc:date>")
# Errors come back as exceptions; papermill's log would only repeat them.
logging.getLogger("papermill").addHandler(logging.NullHandler())
# On Windows zmq starts a thread to wait on its sockets, which works, and says so on every run.
warnings.filterwarnings("ignore", "Proactor event loop does not implement add_reader", RuntimeWarning)


class CellError(NotebookError):
    """A cell did not run to its end. `notebook` is the notebook as far as it ran."""

    def __init__(self, message: str, notebook: bytes) -> None:
        super().__init__(message)
        self.notebook = notebook


def read_notebook(label: str, data: bytes) -> NotebookNode:
    """Parse a notebook for a run, without its `explore` cells. It must have a cell tagged `parameters`."""
    try:
        notebook: NotebookNode = nbformat.reads(data.decode("utf-8-sig"), as_version=4)
        tagged = any("parameters" in cell.metadata.get("tags", ()) for cell in notebook.cells)
        # Errors name a cell by its place in the user's file, which papermill's own cell would shift.
        notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in cell.metadata.get("tags", ())]
        for number, cell in enumerate(notebook.cells, 1):
            cell.id, cell.source = f"cell-{number}", str(cell.source)
        # Cells for looking around are no part of a report, and must neither slow nor stop one.
        notebook.cells = [cell for cell in notebook.cells if "explore" not in cell.metadata.get("tags", ())]
    except (ValueError, AttributeError, TypeError, KeyError, RecursionError, nbformat.ValidationError):
        raise InputError(Problem(label, "this is not a Jupyter notebook")) from None
    if not tagged:
        cause = "no cell is tagged `parameters`, so the notebook could not be pointed at this study"
        raise InputError(Problem(label, cause))
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    return notebook


def _early_end(notebook: NotebookNode) -> str | None:
    """Say where a notebook ended early, if it did. papermill counts sys.exit(0) as success, and skips what follows."""
    for cell in notebook.cells:
        if cell.cell_type == "code" and cell.source.strip():
            errors = [output for output in cell.outputs if output.output_type == "error"]
            if errors:
                return f"{cell_name(cell)} ended with {errors[0].ename}: {errors[0].evalue}"
            if cell.execution_count is None:
                return f"{cell_name(cell)} did not run"
    return None


def _reproducible_outputs(outputs: list[NotebookNode], workspace: str) -> list[NotebookNode]:
    """Return a cell's outputs without paths, addresses, dates or random ids. Standard error goes to the log."""
    kept: list[NotebookNode] = []
    for output in outputs:
        if output.output_type != "stream":
            kept.append(output)
        elif output.name == "stderr":
            _LOG.warning("From the notebook: %s", output.text.strip())
        elif kept and kept[-1].output_type == "stream":
            kept[-1].text += output.text
        else:
            kept.append(output)
    for output in kept:
        texts: dict[str, Any] = output if output.output_type == "stream" else output.data
        for key in texts.keys() & {"text", "text/plain", "text/html", "image/svg+xml"}:
            text = _ADDRESS.sub(" at 0x0", texts[key].replace(workspace, "."))
            texts[key] = _SVG_DATE.sub("", _STYLER_ID.sub("T_style", text) if "<style" in text else text)
    return kept


def _reproducible(notebook: NotebookNode, workspace: str) -> NotebookNode:
    kernelspec = {"display_name": "Python 3", "language": "python", "name": "python3"}
    run = {key: notebook.metadata.papermill[key] for key in ("parameters", "version")}
    notebook.metadata = nbformat.from_dict(
        {"kernelspec": kernelspec, "language_info": {"name": "python"}, "papermill": run}
    )
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        if "injected-parameters" in (tags or ()):
            cell.id = "injected-parameters"
        if cell.cell_type == "code":
            cell.outputs = _reproducible_outputs(cell.outputs, workspace)
    return notebook


def notebook_bytes(notebook: NotebookNode) -> bytes:
    return (json.dumps(notebook, sort_keys=True, separators=(",", ":")) + "\n").encode()


def _kernel_failure(kernel: Kernel, started: list[NotebookNode], error: Exception) -> str:
    if started:
        return f"the kernel died in {cell_name(started[-1])}"
    return f"its kernel did not start ({error}). {kernel.log_tail()}"


def execute(
    notebook: NotebookNode,
    kernel: Kernel,
    parameters: Mapping[str, str],
    *,
    cell_timeout: int,
    progress: Callable[[str], None],
) -> NotebookNode:
    """Run a notebook and return it. Raise CellError unless every cell runs to its end."""
    started: list[NotebookNode] = []
    total = sum(cell.cell_type == "code" for cell in notebook.cells) + 1

    def on_cell_execute(cell: NotebookNode, cell_index: int) -> None:
        started.append(cell)
        progress(f"Running the notebook: cell {len(started)} of {total}")

    def on_notebook_start(notebook: NotebookNode) -> None:
        running[:] = [notebook]

    running = [notebook]
    for attempt in range(1, _START_ATTEMPTS + 1):
        try:
            executed: NotebookNode = papermill.execute_notebook(
                notebook,
                None,
                dict(parameters),
                kernel_name="python3",
                language="python",
                km=kernel,
                progress_bar=False,
                request_save_on_cell_execute=False,
                execution_timeout=cell_timeout,
                start_timeout=300,
                on_cell_execute=on_cell_execute,
                on_notebook_start=on_notebook_start,
            )
            if (failure := _early_end(executed)) is None:
                return _reproducible(executed, str(kernel.workspace))
        except papermill.PapermillExecutionError as error:
            failure = f"{cell_name(started[-1])} failed with {error.ename}: {error.evalue}"
        except CellTimeoutError:
            failure = f"{cell_name(started[-1])} ran past the time limit of {cell_timeout} s (--cell-timeout)"
        except (DeadKernelError, RuntimeError) as error:
            if not started and kernel.transport == "tcp" and attempt < _START_ATTEMPTS:
                kernel.close()
                kernel.launch()
                continue
            failure = _kernel_failure(kernel, started, error)
        break
    message = f"The notebook stopped: {failure}".replace(str(kernel.workspace), ".")
    raise CellError(message, notebook_bytes(running[0]))
