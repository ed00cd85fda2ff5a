import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import nbformat
import pandas as pd
import psutil
import pypdfium2
import pytest
import yaml

import be_lib
from be_lib.cli import main
from be_lib.common.resources import EXAMPLES, NOTEBOOKS
from be_lib.config.study import load_study
from be_lib.studies.analyze import without_data_checks

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT.parent / "shared" / "reference"
TRAPS = REFERENCE.parent / "traps"
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="the public reference data is not in ../shared")
COMMAND = [sys.executable, "-m", "be_lib"]
PATIENCE = 120
"""The seconds after which a test stops waiting for another process, and fails."""
SIX_SUBJECTS = [("TR", 100, 110), ("TR", 120, 105), ("TR", 80, 95), ("RT", 90, 100), ("RT", 130, 115), ("RT", 70, 78)]
FAILING = [
    (order, (first + more) * (2 if order == "TR" else 1), (second + more) * (1 if order == "TR" else 2))
    for order, first, second in SIX_SUBJECTS
    for more in (0, 7)
]
"""Twelve subjects, with about twice the exposure on the test product."""


def cli(*arguments, env=None, **options):
    environment = os.environ | (env or {})
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, **options)


def cli_here(*arguments, cwd="."):
    """Like `cli`, but in this process, which saves starting Python and pandas again."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.chdir(cwd),
        mock.patch.multiple(sys, argv=["be-report", *map(str, arguments)], stdin=io.StringIO(), stdout=out, stderr=err),
        mock.patch("signal.signal"),
        mock.patch("gc.freeze"),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(arguments, ended.value.code or 0, out.getvalue(), err.getvalue())


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Study:
    """A study in a folder, to edit and analyse."""

    def __init__(self, folder):
        self.folder, self.path, self.out = folder, folder / "study.yaml", folder.parent / f"{folder.name}-out"

    @classmethod
    def example(cls, name, parent):
        return cls(Path(shutil.copytree(EXAMPLES / name, parent / name, ignore=shutil.ignore_patterns("reports"))))

    @classmethod
    def new(cls, parent, kind, tables, **settings):
        study = cls(parent / "study")
        study.folder.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            study.write(name, table)
        data = {"data": {name: f"{name}.csv" for name in tables}} if tables else {}
        study.path.write_text(json.dumps({"study": {"id": "S1", "type": kind}, **data}))
        return study.set(**settings)

    def set(self, **settings):
        """Merge settings into the config, one level deep; None removes a key."""
        config = yaml.safe_load(self.path.read_bytes())
        for key, value in settings.items():
            both = isinstance(value, dict) and isinstance(config.get(key), dict)
            config[key] = {k: v for k, v in (config[key] | value).items() if v is not None} if both else value
        self.path.write_text(yaml.safe_dump({k: v for k, v in config.items() if v is not None}, sort_keys=False))
        return self

    def only(self, *tables):
        """Take every other table out of the config, and the design, which may name them."""
        named = yaml.safe_load(self.path.read_bytes())["data"]
        return self.set(data={name: None for name in named if name not in tables}, design=None)

    def read(self, name):
        return pd.read_csv(self.folder / f"{name}.csv", dtype=str, keep_default_na=False)

    def write(self, name, table):
        text = table if isinstance(table, str) else table.to_csv(index=False, lineterminator="\n")
        (self.folder / f"{name}.csv").write_bytes(text.encode())
        return self

    def edit(self, name, change):
        return self.write(name, change(self.read(name)))

    def cell(self, name, row, column, value):
        """`row` is as an editor numbers it: the header is row 1."""
        table = self.read(name)
        table.loc[row - 2, column] = value
        return self.write(name, table)

    def with_cells(self, *cells, keep=None):
        """Use a copy of the shipped notebook, cut to its first `keep` cells, with these added."""
        kind = yaml.safe_load(self.path.read_bytes())["study"]["type"]
        notebook = nbformat.read(NOTEBOOKS / f"{kind}.ipynb", as_version=4)
        notebook.cells = notebook.cells[:keep] + [
            nbformat.v4.new_code_cell(c) if isinstance(c, str) else c for c in cells
        ]
        nbformat.write(notebook, self.folder / "own.ipynb")
        return self.set(notebook="own.ipynb")

    def analyze(self):
        return be_lib.analyze(self.path)

    def without_data_checks(self):
        """The comparisons and requirements in half the time: no queries, and none of the descriptive tables."""
        return without_data_checks(load_study(self.path)).outcome

    def values(self, id):
        return self.without_data_checks().comparison(id).values

    def problems(self):
        with pytest.raises(be_lib.InputError) as caught:
            self.analyze()
        return str(caught.value)

    def run(self, **options):
        return be_lib.run(self.path, self.out, **options)


def statuses(outcome):
    return {check.id: check.status for check in outcome.checks}


def parameter_table(subjects):
    """Each subject is a sequence and then its Cmax by period; None is a period with no row."""
    rows = [
        (f"{i:03}", sequence, period, sequence[period - 1], value)
        for i, (sequence, *values) in enumerate(subjects, 1)
        for period, value in enumerate(values, 1)
        if value is not None
    ]
    return pd.DataFrame(rows, columns=["subject", "sequence", "period", "treatment", "cmax"])


def two_products(reference, test=None, **constants):
    """Rows of values for containers that restart their numbers in each of two batches."""
    rows = [
        {"product": kind, "batch": 1 + i % 2, "container": 1 + i // 2, **values, **constants}
        for kind, containers in (("R", reference), ("T", test or reference))
        for i, values in enumerate(containers)
    ]
    return pd.DataFrame(rows)


def other_sizes(droplets):
    """Particle sizes in the shape of these droplet sizes; a plain copy would rightly be queried."""
    return droplets.assign(**droplets.filter(regex="^d[0-9]").astype(float).div(11).round(3))


def pdf_pages(path):
    with pypdfium2.PdfDocument(path) as pdf:
        return [" ".join(page.get_textpage().get_text_range().split()) for page in pdf]


def pdf_text(path):
    return " ".join(pdf_pages(path))


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
