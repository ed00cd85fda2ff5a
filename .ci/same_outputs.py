"""Check that the working tree gives the same outputs as a commit, after a change that should alter none.

It compares `results.json` for every example, known-answer case, faulty study and near miss. With --reports, it also
compares every file that `run` writes for each example, bar the manifests. The studies are the working tree's.
"""

import argparse
import hashlib
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
MOST_DIFFERENCES_SHOWN = 3

# Run with either version of the library. It reads pairs of paths: a config, and the file for its results.
ANALYSE = """
import json, pathlib, sys, be_lib
for config, out in json.load(sys.stdin):
    try:
        text = be_lib.analyze(config).to_json()
    except be_lib.InputError as error:
        text = json.dumps({"refused": str(error).replace(str(pathlib.Path(config).parent), "")})
    pathlib.Path(out).write_text(text, encoding="utf-8")
"""


def run_python(tree: Path, *arguments: str | Path, stdin: str = "") -> None:
    """Run Python with the library, notebooks and templates of `tree`."""
    environment = os.environ | {"PYTHONPATH": str(tree), "SOURCE_DATE_EPOCH": "1772490000", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tree, env=environment, input=stdin, capture_output=True, encoding="utf-8"
    )
    if done.returncode:
        sys.exit(f"With the code in {tree}:\n{done.stderr[-3000:]}")


def studies(folder: Path, only: str, also: list[Path]) -> dict[str, Path]:
    """Return each study's config by its name. The faulty studies and near misses are written under `folder`."""
    sys.path[:0] = [
        str(ROOT / name) for name in ("", "tests", "tests/inputs", "tests/studies/data_checks", "benchmarks")
    ]
    from all_faults import CATALOGUE

    found = {}
    for parent in (ROOT / "params", ROOT / "be_lib/validation/cases", *also):
        for config in sorted(parent.resolve().rglob("study.yaml")):
            found[config.parent.relative_to(parent.resolve().parent).as_posix()] = config
    found = {name: config for name, config in found.items() if re.search(only, name)}
    for name, fault in CATALOGUE.items():
        if re.search(only, name):
            found[name] = fault.build(folder / name / "fault").path
            found[f"{name} (near miss)"] = fault.build(folder / name / "near", near=True).path
    return found


def fingerprint(config: Path) -> str:
    """Results are kept under the hash of their study's files, so that an edited study is analysed again."""
    files = sorted(path for path in config.parent.rglob("*") if path.is_file())
    return hashlib.sha256(b"".join(path.name.encode() + path.read_bytes() for path in files)).hexdigest()


def results(tree: Path, configs: dict[str, Path], store: Path) -> dict[str, Any]:
    store.mkdir(parents=True, exist_ok=True)
    files = {name: store / f"{fingerprint(config)}.json" for name, config in configs.items()}
    to_do = [(str(configs[name]), str(file)) for name, file in files.items() if not file.exists()]
    run_python(tree, "-c", ANALYSE, stdin=json.dumps(to_do))
    return {name: json.loads(file.read_bytes()) for name, file in files.items()}


def differences(before: Any, after: Any, path: str = "") -> Iterator[str]:
    """A new key at the top, or a new table or column under `derived`, is no difference: releases may add to these."""
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before if not path or path.startswith(".derived") else before | after:
            yield from differences(before.get(key), after.get(key), f"{path}.{key}")
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for number, pair in enumerate(zip(before, after, strict=True)):
            yield from differences(*pair, f"{path}[{number}]")
    elif before != after:
        yield f"  {path}\n    was: {str(before)[:700]}\n    now: {str(after)[:700]}"


def reports(tree: Path, only: str, out: Path) -> dict[str, bytes]:
    files = {}
    for config in sorted(ROOT.glob("params/*/study.yaml")):
        if re.search(only, f"params/{config.parent.name}"):
            folder = out / config.parent.name
            if not (folder / "rev-001").exists():
                run_python(tree, "-m", "be_lib", "run", config, "--out", folder)
            for path in folder.rglob("*"):
                if path.is_file() and path.name not in ("manifest.json", "results.json", ".lock"):
                    files[path.relative_to(out).as_posix()] = path.read_bytes()
    return files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--keep", type=Path, help="store the commit's outputs in this folder, and reuse them")
    parser.add_argument("--only", default="", help="a pattern for the studies' names, such as pk or params/")
    parser.add_argument("--also", type=Path, action="append", default=[], help="a further folder of studies")
    parser.add_argument("--reports", action="store_true", help="compare the examples' reports and datasets too")
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", options.commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        old_tree, kept = folder / "tree", (options.keep or folder / "before").resolve()
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(old_tree, filter="data")
        configs = studies(folder / "studies", options.only, options.also)
        before, after = results(old_tree, configs, kept / "results"), results(ROOT, configs, folder / "results")
        differing = {name: found for name in configs if (found := list(differences(before[name], after[name])))}
        for study, found in differing.items():
            print(study, *found[:MOST_DIFFERENCES_SHOWN], sep="\n")
        print(f"The results of {len(differing)} of {len(configs)} studies differ.")
        files = []
        if options.reports:
            old, new = (
                reports(old_tree, options.only, kept / "reports"),
                reports(ROOT, options.only, folder / "reports"),
            )
            files = sorted(file for file in old | new if old.get(file) != new.get(file))
            print(*files, f"{len(files)} of {len(old | new)} files differ.", sep="\n")
    sys.exit(bool(differing or files))


if __name__ == "__main__":
    main()
