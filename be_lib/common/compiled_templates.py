"""Compiled Jinja templates, kept in the user's cache folder as Python keeps its own bytecode.

Compiling a template takes far longer than filling it in, and each run would do it in two processes.
"""

import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket, FileSystemBytecodeCache
from platformdirs import user_cache_dir

from be_lib.common.resources import PACKAGE


@cache
def _state_of_the_code() -> str:
    """Return a text that changes with Jinja or our code, since a compiled template may hold what our filters gave."""
    return f"{jinja2.__version__} {sum(path.stat().st_mtime_ns for path in PACKAGE.rglob('*.py'))}"


class CompiledTemplates(FileSystemBytecodeCache):
    """The cache for one `use` of Jinja. If it cannot be read or written, templates are only compiled again."""

    def __init__(self, use: str) -> None:
        super().__init__(user_cache_dir("be-report", appauthor=False))
        self._use = use

    def get_cache_key(self, name: str, filename: str | None = None) -> str:
        return super().get_cache_key(f"{PACKAGE} {self._use} {name}", filename)

    def get_source_checksum(self, source: str) -> str:
        return super().get_source_checksum(_state_of_the_code() + source)

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(mode=0o700, parents=True, exist_ok=True)
            super().dump_bytecode(bucket)
