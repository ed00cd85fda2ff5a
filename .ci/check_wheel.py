"""Builds the wheel, installs it in a clean environment outside the checkout, and runs every example there.

Give a requirement, such as a git URL, to check that in place of the wheel.
"""

import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGED = ("fluticasone-submission",)
"""Its three studies use every template of a package."""


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "env", with_pip=True)
        scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")

        def call(program: str, *arguments: str | Path) -> None:
            subprocess.run([scripts / program, *arguments], cwd=folder, check=True, stdout=subprocess.DEVNULL)

        if not (requirements := sys.argv[1:]):
            call("pip", "wheel", "--no-deps", ROOT)
            requirements = [str(wheel) for wheel in folder.glob("*.whl")]
        call("pip", "install", "-c", ROOT / "constraints.txt", *requirements)
        for example in sorted(path.parent.name for path in ROOT.glob("params/*/study.yaml")):
            call("be-report", "init", example, example)
            call(
                "be-report", "run", f"{example}/study.yaml", "--out", f"{example}/out", "--jobs", "2", "--require-ready"
            )
            call("be-report", "verify", f"{example}/out/rev-001")
            print(f"{example}: runs and verifies")
            if example in PACKAGED:
                call("be-report", "package", f"{example}/out/rev-001", "--out", f"{example}/package")
                print(f"{example}: is packaged")
        call("be-report", "validate")


if __name__ == "__main__":
    main()
