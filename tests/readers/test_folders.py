"""Tables kept as several files. The files are synthetic, in each program's layout."""

import json
import shutil
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.readers.test_margins import ADDED, DEMAND, EXPORTS, WAGES, X, Z
from wassily import InputError, read_table
from wassily.audit.reproduce import reproduce
from wassily.job.files import load_job
from wassily.job.sources import expand_sources
from wassily.store.files import sha256
from wassily.store.provenance import request_hash

SECTORS = [(region, sector) for region in ("NA", "SE") for sector in ("food", "ore")]
USES = [("NA", "Households"), ("SE", "Exports")]
Y = np.column_stack([DEMAND - EXPORTS, EXPORTS])


def pymrio(folder, is_flows=True):
    index = pd.MultiIndex.from_tuples(SECTORS, names=["region", "sector"])
    (folder / "accounts").mkdir(parents=True)
    core = "Z" if is_flows else "A"
    frames = {
        core: pd.DataFrame(Z if is_flows else Z / X, index, index),
        "Y": pd.DataFrame(Y, index, pd.MultiIndex.from_tuples(USES))[::-1],
        "accounts/F": pd.DataFrame(
            [ADDED, WAGES], pd.Index(["Value added", "CO2"], name="stressor"), index
        ),
    } | ({"x": pd.DataFrame({"indout": X}, index)} if is_flows else {})
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.txt", sep="\t")
    (folder / "file_parameters.json").write_text(
        json.dumps({"files": {core: {"nr_index_col": "2"}}})
    )
    (folder / "notes.txt").write_text("never read")


def mario(folder):
    def levels(pairs, level):
        return pd.MultiIndex.from_tuples(
            [(a, level, b) for a, b in pairs], names=["Region", "Level", "Item"]
        )

    (folder / "flows").mkdir(parents=True)
    index = levels(SECTORS, "Sector")
    for name, frame in {
        "Z": pd.DataFrame(Z, index, index),
        "Y": pd.DataFrame(Y, index, levels(USES, "Consumption category")),
        "V": pd.DataFrame([ADDED], ["Value added"], index),
        "E": pd.DataFrame([WAGES], levels([("-", "CO2")], "Satellite account"), index),
        "units": pd.DataFrame({"unit": ["M EUR"]}),
    }.items():
        frame.to_csv(folder / "flows" / f"{name}.txt")


def eora(folder):
    folder.mkdir()
    for part, cells, labels in (
        ("T", Z, [f"Land\t{a}\tIndustries\t{b}\t" for a, b in SECTORS]),
        ("FD", Y, [f"Land\t{a}\tFinal Demand\t{b}" for a, b in USES]),
        ("VA", [ADDED], ["Primary Inputs\tValue added"]),
        ("Q", [WAGES], ["CO2"]),
    ):
        np.savetxt(folder / f"Eora26_2015_bp_{part}.txt", cells, "%d", "\t")
        (folder / f"labels_{part}.txt").write_text("\n".join(labels) + "\n")


@pytest.mark.parametrize("is_zipped", [False, True])
@pytest.mark.parametrize("save", [pymrio, lambda folder: pymrio(folder, False), mario, eora])
def test_table_comes_with_its_demand_value_added_and_satellites(tmp_path, save, is_zipped):
    save(path := tmp_path / "world")
    table = read_table(shutil.make_archive(path, "zip", tmp_path, "world") if is_zipped else path)
    assert table.codes == ("NA_food", "NA_ore", "SE_food", "SE_ore")
    np.testing.assert_allclose(table.matrix, Z / X)
    np.testing.assert_allclose(table.output, X)
    np.testing.assert_allclose(table.final_demand[["NA_Households", "SE_Exports"]], Y)
    np.testing.assert_allclose(table.primary_inputs[list(table.value_added)].sum(axis=1), ADDED)
    assert table.satellites.to_dict("list") == {"CO2": WAGES.tolist()}


def with_extras(save, folder):
    """Save a table, with the units of its satellites and what SE's final users emit."""
    save(folder)
    if save is eora:
        (folder / "labels_Q.txt").write_text("Emissions (kt)\tCO2\n")
        (folder / "Eora26_2015_bp_QY.txt").write_text("0\t7\n")
    elif save is mario:
        (folder / "flows/units.txt").write_text(
            ",,unit\nSector,ore,M EUR\nSatellite account,CO2,kt\n"
        )
        head = ",NA,SE\n" + ",Consumption category" * 2 + "\n,Households,Exports\n"
        (folder / "flows/EY.txt").write_text(head + "CO2,0,7\n")
    else:
        (folder / "accounts/unit.txt").write_text("stressor\tunit\nValue added\tM EUR\nCO2\tkt\n")
        (folder / "accounts/F_Y.txt").write_text("region\tSE\ncategory\tExports\nCO2\t7\n")


@pytest.mark.parametrize("save", [pymrio, mario, eora])
def test_satellites_come_with_their_units_and_final_users(tmp_path, save):
    with_extras(save, tmp_path / "world")
    table = read_table(tmp_path / "world")
    (name,) = table.satellites.columns
    assert table.margins.unit_of(name) == "kt"
    assert table.margins.final_users[name].to_dict() == {"NA_Households": 0, "SE_Exports": 7}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("CO2", "SO2", 'names "SO2"'), ("SE", "NO", 'names "NO_Exports"'), ("7", "n.a.", "cell B3")],
)
def test_final_users_that_do_not_fit_are_named(tmp_path, old, new, words):
    with_extras(pymrio, folder := tmp_path / "world")
    (folder / "accounts/F_Y.txt").write_text(
        (folder / "accounts/F_Y.txt").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=words):
        read_table(folder)


def test_extension_that_is_saved_per_unit_is_read_beside_one_in_totals(tmp_path):
    pymrio(folder := tmp_path / "world")
    (folder / "land").mkdir()
    head = "".join(f"{row}\n" for row in (folder / "accounts/F.txt").read_text().splitlines()[:2])
    (folder / "land/S.txt").write_text(head + "Area\t2\t2\t2\t2\n")
    (folder / "land/S_Y.txt").write_text("region\tSE\ncategory\tExports\nArea\t3\n")
    table = read_table(folder)
    assert table.satellites["Area"].tolist() == (2 * X).tolist()
    assert table.margins.final_users.loc["SE_Exports", "Area"] == 3 * EXPORTS.sum()


@pytest.mark.slow
def test_every_file_that_is_read_is_stored_and_counts_as_a_change(tmp_path, stored):
    pymrio(folder := tmp_path / "world")
    run = stored(folder)
    names = ("Y.txt", "Z.txt", "accounts/F.txt", "file_parameters.json", "x.txt")
    assert sorted(run.manifest["inputs"]) == [f"inputs/world/{name}" for name in names]
    assert request_hash(load_job(folder), sha256) == run.manifest["request_sha256"]
    (folder / "accounts/F.txt").write_text("changed")
    assert request_hash(load_job(folder), sha256) != run.manifest["request_sha256"]
    assert reproduce(run.folder).verdict == "identical"


def test_folder_of_tables_is_a_series_and_a_table_in_a_folder_is_one_source(tmp_path):
    pymrio(tmp_path / "2019"), mario(tmp_path / "2020")
    for name in ("Z.csv", "Y.csv"):
        (tmp_path / name).write_text("code,a\na,0.5\n")
    assert [path.name for path in expand_sources([str(tmp_path)])] == [
        "2019",
        "2020",
        "Y.csv",
        "Z.csv",
    ]
    assert expand_sources([str(tmp_path / "2020")]) == [tmp_path / "2020"]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("Y.txt", "ore", "iron", "Y.txt has .* differs in NA iron"),
        ("accounts/F.txt", "109", "lots", 'F.txt, cell B5 holds the text "lots"'),
        ("file_parameters.json", "files", "", "does not describe the table"),
    ],
)
def test_part_that_does_not_fit_is_named(tmp_path, name, old, new, words):
    pymrio(folder := tmp_path / "world")
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        read_table(folder)


@pytest.mark.slow
@given(
    st.sampled_from([pymrio, mario, eora]),
    st.integers(0, 8),
    st.integers(0, 200),
    st.integers(0, 200),
    st.sampled_from(["", "\n", "\t", ",", "x"]),
)
def test_damaged_part_is_read_or_refused_but_never_crashes(
    tmp_path_factory, save, k, start, length, text
):
    with_extras(save, folder := tmp_path_factory.mktemp("damaged") / "world")
    files = sorted(folder.rglob("*.txt"))
    content = files[k % len(files)].read_text()
    files[k % len(files)].write_text(content[:start] + text + content[start + length :])
    with suppress(InputError):
        table = read_table(folder)
        assert table.matrix.shape == (len(table.codes),) * 2
