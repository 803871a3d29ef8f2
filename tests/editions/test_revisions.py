"""What is called a revision, what it covers, and what the public is shown of it."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.editions.office import REVISED, problems_of
from tests.export.reading import every_text
from tests.helpers import FLOWS, cli
from wassily.periods import Coverage

pytestmark = pytest.mark.slow  # most run and publish several editions

TYPE_II = {"type_ii__households": "Households", "type_ii__income": "Wages"}
OTHER_WAGES = FLOWS.replace("50.0,80.0", "70.0,80.0").replace("36.5,41.0", "16.5,41.0")
OTHER_SPENDING = FLOWS.replace("40.0,24.0", "10.0,54.0").replace("86.0,60.0", "116.0,30.0")


def with_imports(of_mill):
    return (
        "code,farm,mill,shop,Households,Exports,Imports,Output\n"
        "farm,20.5,61.0,4.5,50.0,24.0,-10.0,150.0\n"
        f"mill,31.0,42.5,30.5,{86 + of_mill},60.0,{-of_mill},250.0\n"
        "shop,12.0,25.5,18.5,132.0,12.0,0,200.0\n"
        "Wages,50.0,80.0,100.0,,,,\nOperating surplus,36.5,41.0,46.5,,,,\n"
        "Output,150.0,250.0,200.0,,,,\n"
    )


def gate_of(run):
    return run.result("gates").set_index("gate").loc["revisions"]


def report_of(run):
    return (run.folder / "report.html").read_text("utf-8")


def multipliers_of(table):
    """A second route to the type I output multipliers."""
    rows = [line.split(",")[1:4] for line in table.splitlines()[1:4]]
    return np.linalg.inv(np.eye(3) - np.array(rows, dtype=float) / [150, 250, 200]).sum(axis=0)


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        ("2011/12", "FY 2011-2012", True),
        ("1999-00", "1999 to 2000", True),
        ("2019", "2019 (provisional)", True),
        ("2019Q1", "Q1 2019", True),
        ("2019", "Revised 2019", True),
        ("2019", "2019 (2nd estimate)", True),
        ("2019 v1", "2019, edition 2", True),
        ("2019 (revised 2022)", "2019 (rev. 1)", True),
        ("2019 (revised 2020)", "2019/20", False),
        ("FY2019", "2019", False),
        ("Q1 provisional 2019", "Q1 provisional 2020", False),
        ("ESA 2010, final 2019", "ESA 2010, final 2020", False),
        ("2019 P1", "2019 P2", False),
        ("2020 (base 2015)", "2015 (base 2020)", False),
        ("April 2019 to March 2020", "March 2019 to April 2020", False),
        ("2019 Q1 (provisional)", "2019 Q2 (provisional)", False),
        ("2019 provisional Q1", "2019 provisional Q2", False),
        ("2019", "1919", False),
        ("2019 Q1", "2019 H1", False),
        ("January 2019", "March 2019", False),
        ("2019", "2019/20", False),
        ("2019", "", False),
    ],
)
def test_periods_are_one_only_if_they_are_spellings_of_one(first, second, is_same):
    assert Coverage(first).is_same_as(Coverage(second)) == is_same


@pytest.mark.parametrize(
    ("first", "second", "is_in_doubt"),
    [
        ("2019 Q1", "first quarter of 2019", True),
        ("2019", "1 January to 31 December 2019", True),
        ("2019", "n/a", True),
        ("2019 Q1", "2019 Q2", False),
        ("2018", "2019", False),
    ],
)
def test_periods_that_may_be_one_are_doubted(first, second, is_in_doubt):
    assert Coverage(first).may_be_same_as(Coverage(second)) == is_in_doubt


@pytest.mark.parametrize(
    ("settings", "contrast"),
    [
        ({"release__period": "2018"}, "2018"),
        ({"release__prices": "previous_year"}, "the table at the previous year"),
    ],
)
def test_change_of_period_or_prices_is_called_so_and_is_not_published(office, settings, contrast):
    earlier = office.run(**settings)
    office.published(earlier, "earlier")
    run = office.run(REVISED)
    assert f"changed most from {contrast}" in report_of(run)
    assert not re.search("was revised|revision to|these revisions", report_of(run))
    assert not re.search("(?i)revis", every_text(office.published(run, "later")))
    assert office.do("diff", earlier.folder, run.folder)[0] == 0


def test_public_revision_is_against_the_published_edition_and_no_draft(office):
    edition = office.run()
    office.published(edition, "first")
    office.published(office.run(OTHER_WAGES, release__period="2020"), "next year")
    draft = office.run(
        REVISED.replace("71.0,4.5,30.0", "76.0,4.5,25.0").replace(",31.0,46", ",26.0,46")
    )
    run = office.run(REVISED)
    assert run.manifest["figures"]["previous_run"] == edition.folder.name
    package = office.published(run, "second")
    assert draft.folder.name not in every_text(package)

    changes = (
        pd.read_csv(package / "csv/revisions.csv").set_index("code").loc[["farm", "mill", "shop"]]
    )
    assert changes["previous"].to_numpy() == pytest.approx(multipliers_of(FLOWS))
    assert changes["current"].to_numpy() == pytest.approx(multipliers_of(REVISED))
    largest = (multipliers_of(REVISED) / multipliers_of(FLOWS) - 1).max()
    assert f"is +{100 * largest:.3g}%, for" in (package / "report.html").read_text("utf-8")
    assert problems_of(package, "--out", office.out) == ""


@pytest.mark.parametrize("why", ["only exported", "withdrawn", "no period", "gone", "changed"])
def test_no_revision_is_shown_against_what_the_public_cannot_rely_on(office, why):
    settings = {"release__period": None} if why == "no period" else {}
    earlier = office.run(**settings)
    verb = "export" if why == "only exported" else "publish"
    office.do(verb, earlier.folder, "--to", office.folder / "first")
    run = office.run(REVISED, release__tables=["multipliers", "revisions"], **settings)
    if why == "withdrawn":
        office.do("withdraw", earlier.folder.name, "--reason", "It told a secret")
    elif why == "gone":
        shutil.rmtree(earlier.folder)
    elif why == "changed":
        shutil.copy(run.path("multipliers"), earlier.path("multipliers"))
    status, record = office.publish(run, "second")
    assert (status, record["tables"]) == (0, ["multipliers"])
    assert "No revisions are shown" in str(record["warnings"])


@pytest.mark.parametrize(
    ("tables", "revised"),
    [
        (["sectors"], []),
        (["multipliers"], ["revisions"]),
        (None, ["multiplier_revisions", "revisions"]),
    ],
)
def test_revisions_give_no_figure_that_the_earlier_edition_kept_back(office, tables, revised):
    office.published(office.run(release__tables=tables), "first")
    _, record = office.publish(office.run(REVISED), "second")
    assert [name for name in record["tables"] if "revisions" in name] == revised
    if revised:
        outputs = pd.read_csv(office.folder / "second/csv/revisions.csv")["previous_output"]
        assert outputs.isna().all() == (tables is not None)


@pytest.mark.parametrize(
    ("before", "after", "settings", "words"),
    [
        (FLOWS, OTHER_WAGES, {}, 'type I effect for "Operating surplus" of farm'),
        (FLOWS, OTHER_SPENDING, TYPE_II, "type II"),
        (with_imports(10), with_imports(150), {}, "domestic type I"),
    ],
)
def test_no_multiplier_has_changed_is_said_only_if_none_has(office, before, after, settings, words):
    settings = {**settings, "gates__revisions__threshold": 0.001}
    office.published(office.run(before, **settings), "first")
    same = office.run(before, **settings)
    assert "no multiplier has changed" in gate_of(same).message
    assert "No multiplier has changed" in report_of(same)

    run = office.run(after, **settings)
    assert run.manifest["figures"]["largest_revision"] < 1e-12
    assert gate_of(run).status == "warn"
    assert words in gate_of(run).message
    assert "no multiplier has changed" not in report_of(run).lower()
    assert "Multipliers or effects were revised for" in every_text(office.published(run, "second"))
    _, (record,) = cli("diff", same.folder, run.folder)
    assert any(row["changed"] for row in record["revised_effects"])


def test_revised_effect_is_that_of_a_second_route(office):
    office.run()
    kinds = office.run(OTHER_WAGES).result("revised_effects").set_index(["measure", "figure"])
    rows = [line.split(",")[1:4] for line in FLOWS.splitlines()[1:4]]
    inverse = np.linalg.inv(np.eye(3) - np.array(rows, dtype=float) / [150, 250, 200])
    wages = kinds.loc[("Wages", "effect")]
    assert wages.code == "farm"
    assert wages.current - wages.previous == pytest.approx(20 / 150 * inverse[0, 0])
    assert kinds.loc[("Total value added", "effect")].changed == 0


def test_multipliers_that_one_run_lacks_are_not_called_unchanged(office, write):
    office.run()
    assert "were not compared" in gate_of(office.run(**TYPE_II)).message
    run = office.run(name="other", previous_edition=write(FLOWS, "previous.csv"))
    assert "No other multiplier was compared" in gate_of(run).message
    assert "no multiplier has changed" not in report_of(run).lower()


def test_revision_says_whether_it_is_in_domestic_or_total_multipliers(office):
    office.published(office.run(with_imports(10)), "first")
    run = office.run(
        with_imports(10).replace("61.0,4.5,50.0", "71.0,4.5,40.0").replace("41.0", "31.0")
    )
    assert "The total multiplier of" in report_of(run)
    assert "Domestic type I output multiplier" in report_of(run)
    package = office.published(run, "second")
    assert "multipliers of domestic flows" in (package / "report.html").read_text("utf-8")
    assert "of total flows" in (package / "csv/revisions.csv-metadata.json").read_text("utf-8")


def test_rounded_edition_gives_no_unrounded_amount(office):
    office.published(office.run(), "first")
    package = office.published(office.run(REVISED, release__round_to=100), "second")
    amounts = pd.read_csv(package / "csv/revisions.csv").filter(regex="output|demand")
    assert amounts.shape[1] == 4
    assert amounts.isna().all(axis=None)


def test_bulletin_gives_type_ii_and_names_the_edition_that_it_compares_with(office):
    first, second = office.run(**TYPE_II), office.run(REVISED, **TYPE_II)
    office.published(first, "first")
    office.published(second, "second")
    office.do("withdraw", second.folder.name, "--reason", "Wrong")
    page = (
        office.published(office.run(OTHER_SPENDING, **TYPE_II), "third") / "report.html"
    ).read_text("utf-8")
    assert "revision to a type II output multiplier" in page
    assert "revision to a type I output" not in page
    assert f"The earlier edition is run {first.folder.name}" in page


def test_other_sectors_or_another_line_for_income_are_not_called_unchanged(office):
    office.published(office.run(), "first")
    run = office.run(release__income="Operating surplus")
    assert "no multiplier has changed" not in report_of(run).lower()
    run = office.run(FLOWS.replace("farm", "a").replace("mill", "b").replace("shop", "c"))
    assert "no code in common" in report_of(run)
    assert "revisions" not in office.publish(run, "second")[1]["tables"]


def test_previous_edition_of_unstated_prices_is_no_edition_of_volumes(office, write):
    run = office.run(previous_edition=write(FLOWS, "old.csv"), release__prices="previous_year")
    assert "revisions" not in office.publish(run, "package")[1]["tables"]


def test_package_verifies_after_an_archived_edition_is_restored(office):
    first = office.run()
    office.published(first, "first")
    run = office.run(REVISED)
    archived = first.folder.rename(office.folder / "archived")
    package = office.published(run, "second")
    archived.rename(first.folder)
    assert problems_of(package, "--out", office.out) == ""


@pytest.mark.parametrize("why", ["secret", "withdrawn", None])
def test_previous_edition_is_no_way_round_what_the_ledger_keeps_back(office, write, why):
    cells = write("row,column\nmill,shop\n", "cells.csv") if why == "secret" else None
    earlier = office.run(disclosure__cells=cells)
    if why == "withdrawn":
        office.do("withdraw", earlier.folder.name, "--reason", "Wrong")
    run = office.run(REVISED, name="renamed", previous_edition=write(FLOWS, "old.csv"))
    assert ("revisions" in office.publish(run, "package")[1]["tables"]) == (why is None)
