"""Whether the working tree gives every example the same files as a commit does, bar the manifests.

Usage: python .ci/same_outputs.py COMMIT [--keep DIR]. With --keep, the commit's outputs are made once and reused.
"""

import argparse
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run_examples(tree: Path, out: Path) -> dict[str, bytes]:
    """The examples are the working tree's; the code, notebooks and templates are those of `tree`."""
    environment = os.environ | {"PYTHONPATH": str(tree), "SOURCE_DATE_EPOCH": "1772490000"}
    for config in sorted(ROOT.glob("params/*/study.yaml")):
        if not (out / config.parent.name).exists():
            command = [sys.executable, "-m", "be_lib", "run", config, "--out", out / config.parent.name, "--jobs", "2"]
            subprocess.run(command, cwd=tree, env=environment, check=True, capture_output=True)
    files = (path for path in out.rglob("*") if path.is_file() and path.name not in ("manifest.json", ".lock"))
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder / "tree", filter="data")
        before = run_examples(folder / "tree", (options.keep or folder / "before").resolve())
        after = run_examples(ROOT, folder / "after")
    differing = sorted(file for file in before | after if before.get(file) != after.get(file))
    print(*differing, f"{len(differing)} of {len(before | after)} files differ.", sep="\n")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
