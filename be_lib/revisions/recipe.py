"""Everything that a report is made from, read once."""

import json
import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from be_lib.common.resources import PACKAGE, QUERY_TEMPLATES, shipped_notebook, shipped_templates
from be_lib.config.study import Study, stored_name
from be_lib.report.revision import software_versions
from be_lib.revisions.manifest import digest, hashes, sha256


@cache
def library_hash() -> str:
    """Return a hash of the library's code. A version number would miss an edit to an editable install."""
    files = [path for pattern in ("*.py", "*.yaml") for path in PACKAGE.rglob(pattern)]
    names = {path.relative_to(PACKAGE).as_posix(): path for path in files}
    names |= {f"queries/{path.name}": path for path in QUERY_TEMPLATES.glob("*.j2")}
    return digest({name: sha256(path.read_bytes()) for name, path in names.items() if not name.startswith("shipped/")})


def _as_written(notebook: bytes) -> bytes:
    """Return a notebook without what Jupyter changes in running it: outputs, counts, ids, metadata and empty cells."""
    try:
        cells = []
        for cell in json.loads(notebook)["cells"]:
            source = "".join(cell["source"])
            tags = sorted(cell.get("metadata", {}).get("tags", ()))
            if source.strip() or tags:
                cells.append([cell["cell_type"], source, tags, cell.get("attachments") or {}])
        return json.dumps(cells, sort_keys=True).encode()
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return notebook  # the run will say what is wrong with it


@dataclass(frozen=True)
class Recipe:
    study: Study
    notebook: bytes
    templates: Mapping[str, bytes]

    @classmethod
    def of(cls, study: Study) -> "Recipe":
        if study.config.notebook:
            notebook = study.file(study.config.notebook) or b""
        else:
            notebook = shipped_notebook(study.config.study.type).read_bytes()
        return cls(study, notebook, shipped_templates() | study.template_overrides())

    @property
    def config(self) -> str:
        return f"inputs/{self.study.name}"

    @property
    def inputs(self) -> dict[str, bytes]:
        return {f"inputs/{name}": data for name, data in self.study.files.items()}

    def _user_notebooks(self) -> dict[str, bytes]:
        studies = [("", self.study), *((posixpath.dirname(m.path), m.study) for m in self.study.members if m.study)]
        names = (stored_name(posixpath.join(folder, s.config.notebook)) for folder, s in studies if s.config.notebook)
        return {name: self.study.files[name] for name in names if name in self.study.files}

    def fingerprint(self, failures: Mapping[str, str]) -> str:
        """Return one hash of all that affects the report, except its date.

        `failures` are those of a filing's notebooks: a rerun in which they succeed is a change.
        """
        notebooks = {f"inputs/{name}": _as_written(data) for name, data in self._user_notebooks().items()}
        files = [hashes(self.inputs | notebooks), sha256(_as_written(self.notebook)), hashes(self.templates)]
        return digest([*files, library_hash(), software_versions(), failures])
