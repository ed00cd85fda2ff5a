"""Everything that a report is made from, read once."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from be_lib.config.study import Study
from be_lib.report.revision import software_versions
from be_lib.resources import PACKAGE, shipped_notebook, shipped_templates
from be_lib.revisions.manifest import digest, hashes, sha256


@cache
def library_hash() -> str:
    """A version number alone would miss an edit to an editable install."""
    files = [path for pattern in ("*.py", "*.yaml") for path in PACKAGE.rglob(pattern)]
    names = {path.relative_to(PACKAGE).as_posix(): path for path in files}
    return digest({name: sha256(path.read_bytes()) for name, path in names.items() if not name.startswith("shipped/")})


@dataclass(frozen=True)
class Recipe:
    study: Study
    notebook: bytes
    templates: Mapping[str, bytes]

    @classmethod
    def of(cls, study: Study) -> "Recipe":
        own = study.config.notebook
        notebook = study.file(own) or b"" if own else shipped_notebook(study.config.study.type).read_bytes()
        return cls(study, notebook, shipped_templates() | study.template_overrides())

    @property
    def config(self) -> str:
        return f"inputs/{self.study.name}"

    @property
    def inputs(self) -> dict[str, bytes]:
        return {f"inputs/{name}": data for name, data in self.study.files.items()}

    def fingerprint(self, failures: Mapping[str, str]) -> str:
        """`failures` are those of a submission's notebooks: a rerun in which they succeed is a change."""
        parts = (
            hashes(self.inputs),
            sha256(self.notebook),
            hashes(self.templates),
            library_hash(),
            software_versions(),
        )
        return digest([*parts, failures])
