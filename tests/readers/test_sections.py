"""The standard sections of a table's codes. The small tables are synthetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import EXAMPLES, check, found_by, square
from wassily.audit.reproduce import reproduce
from wassily.errors import InputError
from wassily.pipeline.jobs import open_job
from wassily.readers.inputs import read_inputs
from wassily.readers.lists.sections import read_sections
from wassily.tables.table import Origin, Table

REV_4 = "01 02 05 10 21 35 36 41 45 49 55 58 61 64 68 69 77 84 85 86 90 94"
REV_3 = "01 02 05 10 15 21 40 45 50 55 60 65 70 75 80 85 90"
NAICS = "111 211 221 23 311 325 331 42 441 452 481 493 51 52 53 54 56 61 62 71 72 81"
WITHOUT_45 = REV_4.replace("45", "46")


def table_of(codes, labels=None):
    codes = tuple(codes.split() if isinstance(codes, str) else codes)
    labels = tuple((labels or {}).get(code, code) for code in codes)
    return Table(codes, labels, "coefficients", np.zeros((len(codes),) * 2), Origin("t.csv"))


def groups_of(codes, classification=None, labels=None):
    table = table_of(codes, labels)
    (level,) = read_sections(table, classification).grouping.levels
    return dict(zip(table.codes, np.array(level.codes)[level.main_groups].tolist(), strict=True))


@pytest.mark.parametrize(
    ("code", "group"),
    [
        *[("CPA_C10-12", "C"), ("C10T12", "C"), ("C31_C32", "C"), ("C102_3", "C"), ("CA", "C")],
        *[("C1101T1106 & C12", "C"), ("K65.1-2 & K65.3", "K"), ("L68BXL683", "L"), ("20AC", "C")],
        *[("02.1, 02.4", "A"), ("11.01-04", "C"), ("0191", "A"), ("\u0421 (10-12)", "C")],
        *[("D35T39", "D_E"), ("R_S", "R_S"), ("96+97+98+99", "S-U"), ("GTI", "G-I")],
        *[("33.1-35", "C_D"), ("58-63, except 61", "J")],
    ],
)
def test_each_way_to_write_a_code(code, group):
    assert groups_of([*REV_4.split(), code])[code] == group


@pytest.mark.parametrize(("codes", "group"), [(REV_4, "C"), (REV_3, "D")])
@pytest.mark.parametrize("prefix", ["", "D", "DOM_", "TTL_C"])
def test_the_set_of_divisions_settles_the_revision(codes, group, prefix):
    assert groups_of([prefix + code for code in codes.split()])[f"{prefix}21"] == group


def test_naics_joins_its_ranges_and_sets_government_apart():
    groups = groups_of(f"{NAICS} 4A0 HS GSLG")
    assert [groups[code] for code in ("211", "325", "452", "493")] == [
        "21",
        "31-33",
        "44-45",
        "48-49",
    ]
    assert [groups[code] for code in ("4A0", "HS", "GSLG")] == ["44-45", "53", "G"]


def test_letters_tell_the_latest_revision():
    (level,) = read_sections(table_of("A01 A02 C10 J58 K61 L64"), None).grouping.levels
    assert level.labels[-1] == "Financial and insurance activities"


def test_labels_tell_revisions_that_the_codes_do_not():
    codes = "A01 A02 C10 F41 K L"
    for finance in ("K", "L"):
        (level,) = read_sections(table_of(codes, {finance: "Finance"}), None).grouping.levels
        assert level.labels[level.codes.index(finance)].startswith("Financial")


def test_a_code_across_sections_takes_in_the_other_codes_of_those_sections():
    groups = groups_of([*REV_4.split(), "93_95"])
    assert {groups["90"], groups["93_95"], groups["94"]} == {"R_S"}


def test_each_region_has_its_own_sections():
    codes = [
        f"{region}_{code}" for region in ("AUT", "CAN") for code in ("A01", "A02", "C10", "L68")
    ]
    assert list(groups_of(codes).values()) == [
        f"{region}_{section}" for region in ("AUT", "CAN") for section in "AACL"
    ]


@settings(max_examples=20)
@given(st.permutations([*REV_4.split(), "35T39"]))
def test_the_order_of_the_sectors_changes_no_group(codes):
    assert groups_of(codes) == groups_of(sorted(codes))
    (level,) = read_sections(table_of(codes), None).grouping.levels
    assert level.codes[:4] == ("A", "B", "C", "D_E")


@pytest.mark.parametrize(
    ("codes", "words"),
    [
        ([str(k) for k in range(1, 66)], "only number the sectors"),
        ([f"c{k}" for k in range(1, 36)], "only number the sectors"),
        ("A01 A02 B06 C11 D26 E30 F33 G39", "not those of ISIC"),  # ANZSIC
        ("A01 A05 B06 C13 C43 D44 E47 F51", "not those of ISIC"),  # China's
        (REV_4.replace("77", "75"), "does not settle"),  # Korea's have nothing from 77 to 82
        ("11 21 22 23 31 32", "does not settle"),
        (WITHOUT_45, "does not settle"),
        ("A B-E F G-I", "leave the table as it is"),
        ("C10 C11 C12", "a single group"),
        ("191 192 1091 3500", "leading zeros"),
        (f"{REV_4} C33D35", '"C33D35" is no code'),
        ("farm mill shop", "not those of ISIC"),
    ],
)
def test_codes_that_do_not_settle_it_are_refused(codes, words):
    with pytest.raises(InputError, match=words):
        read_sections(table_of(codes), None)


def test_labels_that_contradict_the_digits_are_believed():
    with pytest.raises(InputError, match="does not settle"):
        groups_of(REV_4, labels={"35": "Construction", "64": "Education"})


def test_a_stated_classification_decides_but_must_fit():
    assert groups_of("11 21 22 23 31 32", "naics")["21"] == "21"
    assert groups_of("11 21 22 23 31 32", "isic3")["21"] == "D"
    with pytest.raises(InputError, match="are no codes of NAICS"):
        groups_of(REV_4, "naics")


def test_an_open_revision_is_asked_about_and_may_be_written_in_full(write):
    codes = WITHOUT_45.split()
    path = write(square(np.full((len(codes),) * 2, 0.01), codes))
    result = check(path, {"aggregation.groups": "sections"})
    assert [choice["aggregation.classification"] for choice in result.choices] == ["isic4", "isic5"]
    stated = {"aggregation.groups": "sections", "aggregation.classification": "NACE Rev. 2.1"}
    assert read_inputs(open_job(path, stated)).grouping.levels[0].codes[-1] == "T"


def test_the_run_notes_and_pins_the_classification(stored):
    run = stored(EXAMPLES / "demo_table.csv", aggregation__groups="sections")
    assert 'classification = "isic4"' in (run.folder / "job.toml").read_text(encoding="utf-8")
    assert any("read as ISIC Rev. 4" in note["text"] for note in run.reading["notes"])
    assert reproduce(run.folder).verdict == "identical"


def test_the_uk_has_its_twenty_sections(real):
    frames = found_by(real / "ons/nasu1719in.xlsx", aggregation__groups="sections")[0]
    expected = pd.read_csv(real / "derived/ons_sections.csv")
    assert frames["groups"]["group"].tolist() == expected["group"].tolist()
    sections = frames["aggregated_sectors"].set_index("code")
    assert sections["label"]["C"] == "Manufacturing"
    assert sections["output_multiplier"][["A", "C", "D"]].tolist() == pytest.approx(
        [1.995735, 1.680171, 2.662920], abs=1e-6
    )
