"""Simulated studies as tidy tables, and the same data laid out at random as a lab might save them."""

import random
from dataclasses import dataclass
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
from helpers import Study

from be_lib.config.study import load_study
from be_lib.studies.analyze import without_data_checks

SITES = ["Induction port", *(f"Stage {number}" for number in range(8)), "Filter"]
UNITS = [(code, f"{lot}{n}", str(unit)) for code, lot in (("T", 240), ("R", 880)) for n in (1, 2) for unit in (1, 2, 3)]
TABLETS = [(code, lot, str(unit)) for code, lot in (("T", "2401"), ("R", "8801")) for unit in range(1, 13)]
SUBJECTS = [str(number) for number in range(101, 107)]


@dataclass(frozen=True)
class Kind:
    """`records` has a row for each value, with its `measure`. Keys that are `tied` always stand in one place."""

    study_type: str
    table: str
    records: pd.DataFrame
    tied: tuple[str, ...] = ()

    @property
    def keys(self):
        return [name for name in self.records if name not in ("measure", "value")]

    @property
    def measures(self):
        return list(self.records["measure"].unique())

    def study(self, folder, sources):
        own = Study.new(folder, self.study_type, {}, data={self.table: sources})
        if self.study_type == "pk":
            randomization().to_csv(own.folder / "randomization.csv", index=False)
            own.set(data={"randomization": "randomization.csv"})
        return own.set(analysis={"impactor": "andersen-28.3"}) if "site" in self.keys else own

    def tidy_twin(self, folder):
        wide = self.records.pivot(index=self.keys, columns="measure", values="value").reset_index()
        return self.study(folder, "tidy.csv").write("tidy", wide)


def randomization():
    return pd.DataFrame({"subject": SUBJECTS, "sequence": ["TR", "RT"] * 3})


def _records(names, units, levels, sizes, shape=lambda *_: 1):
    rng, rows = np.random.default_rng(len(units)), []
    for unit, level in product(units, product(*levels)):
        for measure, size in sizes.items():
            rows.append((*unit, *level, measure, round(size * shape(*level) * rng.lognormal(0, 0.03), 2)))
    return pd.DataFrame(rows, columns=[*names, "measure", "value"])


def _kinds():
    periods, containers, lots = list(product(SUBJECTS, "TR")), ["product", "batch", "container"], ("product", "batch")
    blood = ["0", "0.5", "1", "2", "4", "8", "24"]
    tables = {
        "concentrations": _records(
            ["subject", "treatment", "time"],
            periods,
            [blood],
            {"concentration": 90},
            lambda t: np.exp(-0.15 * float(t)) - np.exp(-2 * float(t)),
        ),
        "parameters": _records(["subject", "treatment"], periods, [], {"cmax": 90, "auc_last": 800}),
        "single_actuation_content": _records([*containers, "stage"], UNITS, ["BME"], {"content": 50}),
        "droplet_size": _records(
            [*containers, "stage", "distance_cm"], UNITS, ["BE", "36"], {"d10": 18, "d50": 40, "d90": 90}
        ),
        "aerodynamic_size": _records([*containers, "site"], UNITS, [SITES], {"mass": 12}),
        "dissolution": _records(
            [*containers, "time"],
            TABLETS,
            [["10", "20", "30", "45", "60"]],
            {"dissolved": 98},
            lambda t: 1 - np.exp(-float(t) / 25),
        ),
    }
    return {
        name: Kind("pk", name, records) if "subject" in records else Kind("in_vitro", name, records, lots)
        for name, records in tables.items()
    }


KINDS = _kinds()


@dataclass(frozen=True)
class Language:
    """`headers` head a key's column. `labels` write its value elsewhere, and `cells` in its own column."""

    headers: dict
    labels: dict
    cells: dict

    def cell(self, name, value):
        text = self.cells.get(name, {}).get(value, value)
        return float(text) if text.replace(".", "").isdigit() else text

    def label(self, name, value, table):
        if name == "time":
            return f"{value}{'min' if table == 'dissolution' else 'h'}"
        return self.labels.get(name, "{}").format(self.cells.get(name, {}).get(value, value))


def _english(rng):
    products = rng.choice([{"T": "Test", "R": "Reference"}, {"T": "T", "R": "R"}, {"T": "TEST", "R": "REF"}])
    measures = {"cmax": "Cmax", "auc_last": rng.choice(["AUCt", "AUC0-t", "AUClast"]), "concentration": "Conc"}
    measures |= {
        "content": "Content",
        "mass": "Mass",
        "dissolved": "Dissolved",
        "d10": "D10",
        "d50": "D50",
        "d90": "D90",
    }
    stages = rng.choice([{}, {"B": "Beginning", "M": "Middle", "E": "End"}])
    headers = {"batch": "Lot", "container": "Unit", "distance_cm": "Distance", "stage": "Life stage"}
    labels = {"subject": "Subject {}", "batch": "Lot {}", "container": "Unit {}", "distance_cm": "{}cm"}
    cells = {"product": products, "treatment": products, "measure": measures, "stage": stages}
    return Language(headers | {"measure": "Parameter", "value": "Result"}, labels, cells)


def _german(_rng):
    products = {"T": "Prüfling", "R": "Vergleich"}
    measures = {"cmax": "Spitze", "auc_last": "Fläche", "concentration": "Spiegel", "content": "Gehalt"}
    measures |= {"mass": "Menge", "dissolved": "Gelöst", "d10": "Fein", "d50": "Mittig", "d90": "Grob"}
    headers = {"subject": "Proband", "treatment": "Gabe", "product": "Präparat", "batch": "Charge", "time": "Zeit"}
    headers |= {"container": "Flasche", "stage": "Phase", "distance_cm": "Abstand", "site": "Ort"}
    labels = {"subject": "Proband{}", "batch": "Charge{}", "container": "Flasche{}", "distance_cm": "{}cm"}
    stages = {"B": "Anfang", "M": "Mitte", "E": "Schluss"}
    cells = {"product": products, "treatment": products, "measure": measures, "stage": stages}
    return Language(headers | {"measure": "Größe", "value": "Wert"}, labels | {"subject": "{}"}, cells)


@dataclass
class LabFile:
    """A workbook with each key in one of `places`: down, header, row, title or sheet."""

    kind: Kind
    language: Language
    places: dict
    separator: str
    is_side_by_side: bool
    is_merged: bool

    def at(self, place):
        return [name for name, where in self.places.items() if where == place]

    def _label(self, names, values, separator):
        return separator.join(self.language.label(n, v, self.kind.table) for n, v in zip(names, values, strict=True))

    def _block(self, records):
        down, upper, header = self.at("down"), self.at("row"), self.at("header")
        across = records[[*upper, *header]].drop_duplicates().to_numpy().tolist() if upper or header else [[]]
        across.sort(key=lambda levels: levels[: len(upper)])
        heading = []
        for depth, name in enumerate(upper):
            is_new = [n == 0 or across[n - 1][: depth + 1] != levels[: depth + 1] for n, levels in enumerate(across)]
            labels = [self._label([name], [levels[depth]], "") for levels in across]
            shown = [label if new or not self.is_merged else None for label, new in zip(labels, is_new, strict=True)]
            heading.append([None] * len(down) + shown)
        lone = (
            self.language.headers["value"]
            if "measure" in self.places
            else self._label(["measure"], self.kind.measures, "")
        )
        headers = [self._label(header, levels[len(upper) :], self.separator) or lone for levels in across]
        heading.append([self.language.headers.get(name, name.title()) for name in down] + headers)
        values = {tuple(row[:-1]): row[-1] for row in records[[*down, *upper, *header, "value"]].to_numpy().tolist()}
        body = [
            [*map(self.language.cell, down, levels), *(values.get((*levels, *column)) for column in across)]
            for levels in records[down].drop_duplicates().to_numpy().tolist()
        ]
        return heading + body

    def save(self, path):
        """Write the workbook, and return the names of its sheets."""
        book = openpyxl.Workbook()
        book.remove(book.active)
        for in_name, records in _grouped(self.kind.records, self.at("sheet")):
            sheet = book.create_sheet(self._label(self.at("sheet"), in_name, " ") or "Data")
            top = left = 1
            for in_title, rows in _grouped(records, self.at("title")):
                title = [[self._label(self.at("title"), in_title, " - ")]] if in_title else []
                block = title + self._block(rows)
                for (down, row), across in product(enumerate(block), range(len(block[-1]))):
                    sheet.cell(top + down, left + across, row[across] if across < len(row) else None)
                top, left = (top, left + len(block[-1]) + 1) if self.is_side_by_side else (top + len(block) + 1, left)
        book.save(path)
        return book.sheetnames

    def layout(self):
        """Return the option that describes the file."""
        first_row = 2 if self.at("title") else 1
        rows = {name: f"row {number}" for number, name in enumerate(self.at("row"), first_row)}
        return {name: where for name, where in self.places.items() if where != "down"} | rows


def _grouped(records, names):
    return records.groupby(names, sort=False) if names else [((), records)]


def lab_file(table, seed, language=_english):
    rng, kind = random.Random(f"{table} {seed}"), KINDS[table]
    names = [*kind.keys, *(["measure"] if len(kind.measures) > 1 else [])]
    while True:
        places = {name: rng.choice(["down", "down", "header", "header", "row", "title", "sheet"]) for name in names}
        places |= dict.fromkeys(kind.tied, places.get("product"))
        file = LabFile(kind, language(rng), places, rng.choice("_ "), rng.random() < 0.3, rng.random() < 0.7)

        def count(*where, file=file):
            return len(kind.records[[name for place in where for name in file.at(place)]].drop_duplicates())

        has_room = len(file.at("sheet")) < 3 and len(file.at("header")) < 4 and count("sheet", "title") <= 24
        has_headers = file.at("header") or places.get("measure") != "row"
        if file.at("down") and has_headers and count("down") > 2 and count("header", "row") <= 48 and has_room:
            return file


def german_lab_file(table, seed):
    return lab_file(table, seed, _german)


def numbers_of(config):
    """Return every number of a study's comparisons, in order."""
    comparisons = without_data_checks(load_study(config)).outcome.comparisons
    values = [value for item in comparisons for value in item.values.values() if isinstance(value, float)]
    return sorted(round(value, 9) for value in values if np.isfinite(value))
