"""Times the reading of a simulated 100,000-row workbook. With a folder that holds another release, times that one too.

Usage: python benchmarks/workbook.py [FOLDER]
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import xlsxwriter

ROWS, SAMPLES, ROUNDS = 100_000, 20, 5
READ = """
import sys, time
try:
    from be_lib.config.study import load_study
except ImportError:  # release 1.0.0
    from be_lib.inputs.study import load_study
from be_lib.studies.analyze import read_study_tables
import be_lib.studies.pk.analysis, python_calamine
start = time.perf_counter()
read_study_tables(load_study(sys.argv[1]))
print(time.perf_counter() - start)
"""


def write_study(folder: Path, *, formulas: bool) -> Path:
    name = "formulas" if formulas else "values"
    with xlsxwriter.Workbook(folder / f"{name}.xlsx") as book:
        sheet, decimals = book.add_worksheet(), book.add_format({"num_format": "0.000"})
        sheet.write_row(0, 0, ["Subject", "Sequence", "Period", "Treatment", "Time", "Conc"])
        for row in range(ROWS):
            subject, period, time = row // (2 * SAMPLES) + 1, row // SAMPLES % 2, row % SAMPLES
            sequence, value = ("TR", "RT")[subject % 2], round((50 + row * 37 % 1009) * 0.8**time, 3)
            sheet.write_row(row + 1, 0, [subject, sequence, period + 1, sequence[period], time])
            if formulas:
                sheet.write_formula(row + 1, 5, f"={value}*1", decimals, value)
            else:
                sheet.write_number(row + 1, 5, value, decimals)
    config = folder / f"{name}.yaml"
    config.write_text(f"study: {{id: S, type: pk, simulated: true}}\ndata: {{concentrations: {name}.xlsx}}\n")
    return config


def seconds(release: Path, config: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", READ, config], cwd=release))


def main() -> None:
    releases = [Path(__file__).parents[1], *map(Path, sys.argv[1:])]
    with tempfile.TemporaryDirectory() as folder:
        for config in (write_study(Path(folder), formulas=False), write_study(Path(folder), formulas=True)):
            rounds = [[seconds(release, config) for release in releases] for _ in range(ROUNDS)]
            for release, times in zip(releases, zip(*rounds, strict=True), strict=True):
                print(f"{config.stem:9} {statistics.median(times):.2f} s  {release}")


if __name__ == "__main__":
    main()
