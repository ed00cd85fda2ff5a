"""Tests be-report on the Windows build of Python, under Wine, on Debian or Ubuntu.

With no arguments it runs the tests in `TESTS`, and then each study in `EXAMPLES` on both systems. Arguments go to
pytest in place of all that. The set-up is kept in `.venv-windows`; delete that folder to make it anew.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
TESTS = ("tests/cli", "tests/notebook", "tests/publish", "tests/revisions")
"""The tests of commands, kernels, locks, files and paths."""
MARKED = "not slow or windows"
"""Python starts slowly under Wine, so of the slow tests it runs only those that are marked for it."""
EXAMPLES = ("pk-2x2", "nasal-spray", "clinical-endpoint", "pk-planning", "in-vitro-planning", "budesonide-submission")
"""One of each type of study."""
PYTHON_VERSION = "3.11.16"
COMPILER = "x86_64-w64-mingw32-gcc"
DEBIAN_PACKAGES = {"wine": ["wine", "wine64"], COMPILER: ["gcc-mingw-w64-x86-64-win32"]}

SET_UP = ROOT / ".venv-windows"
CONDA = SET_UP / "python"
PREFIX = SET_UP / "wine"
VENV = SET_UP / "venv"
ON_LINUX = ["env", f"PYTHONPATH={ROOT}", sys.executable, "-m", "be_lib"]
ON_WINDOWS = ["wine", VENV / "Scripts/be-report.exe"]
WINDOWS_PYTHON = ["wine", VENV / "Scripts/python.exe"]
PIP = [sys.executable, "-m", "pip", "--quiet"]


def call(*command: str | Path, cwd: Path = ROOT) -> str:
    """Run a command and return what it printed, or stop with that if it fails."""
    done = subprocess.run(command, cwd=cwd, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}Exit status {done.returncode} from: {' '.join(map(str, command))}")
    return done.stdout


def install_programs() -> None:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        sys.exit("This needs Linux on x86-64. On Windows itself, run pytest as the README says.")
    if not shutil.which("micromamba"):
        sys.exit("micromamba is not on the PATH. Install it: it fetches the Windows build of Python from conda-forge.")
    missing = [name for program, names in DEBIAN_PACKAGES.items() if not shutil.which(program) for name in names]
    if not missing:
        return
    if not shutil.which("apt-get"):
        sys.exit(f"Install your system's packages for what Debian calls {', '.join(missing)}.")
    print(f"Installing {', '.join(missing)}")
    apt = [*(["sudo"] if os.geteuid() else []), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    call(*apt, "update")
    call(*apt, "install", "--no-install-recommends", *missing)


def set_environment() -> None:
    # A setting of Python's, such as PYTHONUTF8, could hide a fault that Windows's defaults would show.
    for name in [name for name in os.environ if name.startswith("PYTHON")]:
        del os.environ[name]
    os.environ["LC_ALL"] = "C.UTF-8"  # from which Wine takes the code pages 1252 and 437
    os.environ["WINEPREFIX"] = str(PREFIX)
    os.environ["WINEPATH"] = f"Z:{CONDA};Z:{CONDA}/Library/bin".replace("/", "\\")
    os.environ["WINEDEBUG"] = "-all"
    not_wanted = "mscoree,mshtml,winemenubuilder.exe,winedbg.exe"
    # Microsoft's C and C++ runtimes come with Python. Wine's own can miss the first exception in a thread.
    microsofts = "ucrtbase,vcruntime140,vcruntime140_1,msvcp140"
    os.environ["WINEDLLOVERRIDES"] = f"{not_wanted}=;{microsofts}=n,b"


def applies_on_windows(pin: Requirement) -> bool:
    windows = {"sys_platform": "win32", "os_name": "nt", "platform_system": "Windows"}
    python = {"python_version": PYTHON_VERSION.rpartition(".")[0], "python_full_version": PYTHON_VERSION}
    return pin.marker is None or pin.marker.evaluate(windows | python)


def requirements_and_constraints() -> tuple[list[str], list[str]]:
    """Return what to install and every pinned version, for Windows. pip would read the markers as for Linux."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    all_pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    pins = [pin for pin in all_pins if applies_on_windows(pin)]
    not_needed_here = [pin.name for pin in pins if pin.marker and not pin.marker.evaluate()]
    # pandas needs tzdata only on Windows, though its pin does not say so.
    requirements = [*project["dependencies"], *project["optional-dependencies"]["dev"], *not_needed_here, "tzdata"]
    return requirements, [f"{pin.name}{pin.specifier}" for pin in pins]


def set_up_python() -> None:
    """Make a Windows with Python and the dependencies, unless the last one was finished and had the same versions."""
    requirements, constraints = requirements_and_constraints()
    wanted = "\n".join([PYTHON_VERSION, *requirements, *constraints])
    installed = SET_UP / "installed.txt"
    if installed.exists() and installed.read_text() == wanted:
        return
    print(f"Setting up Python {PYTHON_VERSION} for Windows in {SET_UP.name}")
    shutil.rmtree(SET_UP, ignore_errors=True)
    source = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    call("micromamba", "create", "--yes", "--prefix", CONDA, *source, f"python={PYTHON_VERSION}")
    call("wine", "wineboot", "--init")
    call("wine", "winecfg", "-v", "win10")
    library = PREFIX / "drive_c/windows/system32/bcryptprimitives.dll"
    if not library.exists():
        call(COMPILER, "-shared", "-o", library, ROOT / ".ci/bcryptprimitives.c")
    call("wine", CONDA / "python.exe", "-m", "venv", f"Z:{VENV}")
    wheels = ["--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary", ":all:"]
    pinned = SET_UP / "constraints.txt"
    pinned.write_text("\n".join(constraints))
    call(*PIP, "install", *wheels, "--no-compile", "-c", pinned, "--target", VENV / "Lib/site-packages", *requirements)
    installed.write_text(wanted)


def install_project(folder: Path) -> None:
    call(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    call(*WINDOWS_PYTHON, "-m", "pip", "install", "--no-index", "--no-deps", "--force-reinstall", f"Z:{wheel}")


def tests_pass(arguments: list[str]) -> bool:
    command = [*WINDOWS_PYTHON, "-m", "pytest", "-p", "no:cacheprovider", *arguments]
    # Through a pipe, since Python cannot start under Wine if its output is a file that Linux opened.
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=ROOT, encoding="cp1252", errors="replace", **streams) as tests:
        for line in tests.stdout:
            print(line, end="")
    return tests.returncode == 0


def check_on_both_systems(example: str, folder: Path) -> None:
    """Run an example on each system, and verify its revision on the other."""
    call(*ON_WINDOWS, "init", example, cwd=folder)
    for out, writer, verifier in (("windows", ON_WINDOWS, ON_LINUX), ("linux", ON_LINUX, ON_WINDOWS)):
        call(*writer, "run", "study.yaml", "--out", out, "--require-ready", cwd=folder / example)
        printed = call(*verifier, "verify", f"{out}/rev-001", cwd=folder / example)
        # If it took the revision for another build's, it would compare only the numbers.
        if "wrote it" in printed:
            sys.exit(f"The two systems do not see that they have the same code:\n{printed}")
    print(f"{example}: runs on each system, and verifies on the other")


def main() -> None:
    sys.stdout.reconfigure(line_buffering=True)
    install_programs()
    set_environment()
    try:
        set_up_python()
        with tempfile.TemporaryDirectory() as name:
            install_project(Path(name))
            print(call("wine", "--version").strip())
            passed = tests_pass(sys.argv[1:] or [*TESTS, "-m", MARKED])
            if not sys.argv[1:]:
                for example in EXAMPLES:
                    check_on_both_systems(example, Path(name))
    finally:
        # This ends the processes of our own prefix only.
        subprocess.run(["wineserver", "--kill"], stderr=subprocess.DEVNULL)
    sys.exit(0 if passed else "Some tests failed on Windows.")


if __name__ == "__main__":
    main()
