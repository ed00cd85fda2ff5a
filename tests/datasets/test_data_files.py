import datetime
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from helpers import Study, pdf_text

import be_lib
from be_lib.common.short_names import short_name
from be_lib.datasets.transport import fields_of, renamed, transport_file
from be_lib.render.csv_files import inert
from be_lib.studies.core.dataset import Dataset, Variable


def second_reader(data):
    """pandas reads a zero as 5.4e-79."""
    frame = pd.read_sas(io.BytesIO(data), format="xport", encoding="ascii")
    return frame.apply(lambda column: column.mask(column.abs() < 1e-78, 0) if column.dtype == float else column)


@pytest.fixture(scope="module", params=["nasal-spray", "pk-2x2", "clinical-endpoint"])
def finished(request, tmp_path_factory):
    study = Study.example(request.param, tmp_path_factory.mktemp("files"))
    return study, study.run()


@pytest.mark.slow
def test_each_transport_file_reads_back_equal_in_a_second_reader(finished):
    folder = finished[1].folder
    definitions = pdf_text(folder / "datasets/define.pdf")
    for path in folder.glob("datasets/*.xpt"):
        data, meta = path.read_bytes(), pyreadstat.read_xport(path, metadataonly=True)[1]
        assert data.startswith(b"HEADER RECORD*******LIBRARY HEADER")
        assert (meta.table_name.lower(), len(path.stem) <= 8, path.name in definitions) == (path.stem, True, True)
        theirs = second_reader(data)
        source = pd.read_csv(folder / f"tables/data-{path.stem}.csv", dtype=str, keep_default_na=False)
        assert theirs.shape == source.shape, path.name
        for name, column in zip(theirs, source, strict=True):
            assert name in definitions
            expected = (
                source[column].replace("", "nan").astype(float) if theirs[name].dtype == float else source[column]
            )
            np.testing.assert_array_equal(theirs[name].to_numpy(), expected.to_numpy(), f"{path.name} {name}")


@pytest.mark.slow
def test_our_own_transport_files_give_the_same_results(finished):
    study, revision = finished
    files = {
        "nasal-spray": {
            "single_actuation_content": "sac",
            "droplet_size": "dsdraw",
            "small_particles": "dspraw",
            "plume_geometry": "plumeraw",
        },
        "pk-2x2": {"concentrations": "pkconc", "demographics": "dm", "adverse_events": "ae"},
        "clinical-endpoint": {
            "subjects": "subjects",
            "diary": "daily",
            "deviations": "dv",
            "concomitant_medications": "cm",
        },
    }[study.folder.name]
    study.set(data={table: str(revision.folder / "datasets" / f"{name}.xpt") for table, name in files.items()})
    # The dataset marks what was excluded, so read back those records are no longer the config's to put back.
    ours, theirs = (
        [item for item in outcome.comparisons if not item.id.endswith("/all_data")]
        for outcome in (study.analyze(), revision.outcome)
    )
    assert ours == theirs


@pytest.mark.slow
def test_table_one_layout_is_on_the_original_scale(example):
    frame, meta = pyreadstat.read_xport(example("fda-pbe-example").run().folder / "datasets/meas.xpt")
    assert meta.column_labels == ["Batches", "Container", "Stage", "Product", "In vitro measurement (original data)"]
    assert list(frame.query("CONTAINR == '31'").iloc[0]) == [
        "1",
        "31",
        "Beginning",
        "Reference",
        pytest.approx(np.exp(5.957211)),
    ]


def written(columns):
    dataset = Dataset("demo", "Demo", [Variable(name, f"{name} " * 9) for name in columns], pd.DataFrame(columns))
    return pyreadstat.read_xport(
        io.BytesIO(transport_file(dataset, list(fields_of(dataset)), datetime.date(2026, 3, 2)))
    )


def test_what_version_five_cannot_hold_is_mapped_or_refused():
    frame, meta = written({"comment one": ["é" + "x" * 300], "comment two": ["µg"], "1st": [0.0]})
    assert list(frame) == ["COMONE", "COMONE2", "COMTWO", "V1ST"]
    assert (frame.iloc[0, 0] + frame.iloc[0, 1], frame.iloc[0, 2], frame.iloc[0, 3]) == (
        "<U+00E9>" + "x" * 300,
        "<U+00B5>g",
        0,
    )
    assert (meta.column_labels[2][-3:], meta.column_labels[1][-8:], meta.creation_time) == (
        "...",
        "(part 2)",
        datetime.datetime(2026, 3, 2),
    )
    with pytest.raises(be_lib.InputError, match="cannot hold"):
        written({"x": [1e80]})


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "-1.5 (=A1)"])
def test_text_cannot_become_a_formula(text):
    assert inert(text) == f"'{text}"


@pytest.mark.parametrize("text", ["-1.5", "1e-3", "-1.51 (-1.88 to -1.13)", "a=b", "–"])
def test_figures_are_left_alone(text):
    assert inert(text) == text


@pytest.mark.parametrize(
    ("name", "short"),
    [("delivered_dose", "DELDOSE"), ("lot_size", "LOT_SIZE"), ("half_life", "HALFLIFE"), ("osmolality 2", "OSMLLTY2")],
)
def test_long_names_are_shortened_by_meaning(name, short):
    assert short_name(name) == short


def test_a_renamed_transport_file_is_the_one_that_pyreadstat_writes_under_that_name():
    def written(name, label):
        dataset = Dataset(name, label, [Variable("score", "Score")], pd.DataFrame({"score": [1.0, 2.5]}))
        return dataset, transport_file(dataset, list(fields_of(dataset)), datetime.date(2026, 1, 5))

    _, first = written("subjects", "A label that is longer than the forty characters allowed")
    other, second = written("ae", "Events")
    assert renamed(first, other) == second
