"""A table's life: approved, published, superseded and withdrawn."""

import json
import shutil
import subprocess

import pytest

from tests.conftest import ROOT
from tests.editions.office import REVISED, problems_of, reseal
from tests.export.reading import every_text
from tests.helpers import FLOWS, check, cli
from wassily.export.editions import publishing
from wassily.export.sums import hashes_in
from wassily.store import ledger
from wassily.store.editions import entering_step

pytestmark = pytest.mark.slow  # each takes a run through the steps of an edition

TWO = ("ana {ana}", "ben {ben}")


def test_one_table_goes_through_two_editions_and_a_withdrawal(office):
    sign = ("--sign", office.key("office"))
    signers = ("--signers", office.folder / "office.pub")
    first = office.run(approvers=TWO, release__approvals=2)
    assert office.publish(first, "one", *sign)[0] == 1
    assert office.approve(first, "ana")[1]["state"] == "draft"
    assert (
        "needs 2 approvals, and has 1, from ana" in office.publish(first, "one")[1]["problems"][0]
    )
    assert not (office.folder / "one").exists()
    assert office.approve(first, "ben")[1]["state"] == "approved"
    one = office.published(first, "one", *sign)
    assert "Approved by: ana; ben." in (one / "report.html").read_text("utf-8")

    second = office.run(REVISED, approvers=TWO, release__approvals=2)
    assert office.publish(second, "two", *sign)[0] == 1  # an approval holds for one run
    office.approve(second, "ana")
    office.approve(second, "ben")
    two = office.published(second, "two", *sign)
    assert office.states() == ["superseded", "published"]
    assert f"edition 2. It replaces run {first.folder.name}" in every_text(two)
    status, record = office.do("verify", one, *signers)
    assert (status, record["state"]) == (0, "superseded")
    assert second.folder.name in record["warnings"][0]
    assert office.do("verify", one, *signers, "--strict")[0] == 1
    assert office.do("verify", two, *signers, "--strict")[0] == 0

    notice = office.folder / "notice"
    reason = "Mill's inputs <b>were</b> counted twice"
    assert (
        office.do("withdraw", second.folder.name, "--reason", reason, *sign, "--to", notice)[0] == 0
    )
    assert office.states() == ["superseded", "withdrawn"]
    assert reason in problems_of(two, *signers, "--out", office.out)
    assert problems_of(two, *signers, "--no-ledger") == ""
    assert problems_of(notice, *signers, "--out", office.out) == ""
    assert "no approvals" in problems_of(notice, "--approvers", office.folder / "approvers")
    assert reason in (notice / "notice.txt").read_text("utf-8")
    index = (office.out / "index.html").read_text("utf-8")
    assert "Superseded" in index
    assert "&lt;b&gt;were" in index
    assert office.do("verify", second.folder)[1]["state"] == "withdrawn"


def test_auditor_checks_the_approvals_with_their_public_keys_alone(office):
    run = office.run(approvers=TWO)
    office.approve(run, "ben")
    package = office.published(run, "package")
    approvers = office.folder / "approvers"
    line = ["ssh-keygen", "-Y", "verify", "-f", approvers, "-I", "ben", "-n", "wassily"]
    statement = (package / "approvals/statement.txt").read_bytes()
    subprocess.run([*line, "-s", package / "approvals/1.sig"], input=statement, check=True)
    assert json.loads((package / "release.json").read_bytes())["manifest_sha256"] in str(statement)

    assert cli("verify", package, "--approvers", approvers)[1][0]["approvers"] == ["ben"]
    assert "no approver's" in problems_of(package, "--approvers", office.listing("a", TWO[0]))
    assert "is revoked" in problems_of(package, "--revoked", office.listing("r", "{ben}"))
    office.do("export", run.folder, "--to", office.folder / "draft")
    assert "and has none" in problems_of(office.folder / "draft", "--approvers", approvers)
    assert "It is a draft" in office.do("verify", office.folder / "draft")[1]["warnings"][0]


@pytest.mark.parametrize(
    ("lines", "approving", "signing"),
    [
        (TWO, ["ana", "ana"], None),
        (("ana {ana}", "ana {spare}", "ben {ben}"), ["ana", "spare"], None),
        (("ana {ana}", "anna {ana}", "anna {spare}", "ben {ben}"), ["ana", "spare"], None),
        (("ana {ana}", "Ana {spare}", "ben {ben}"), ["ana", "spare"], None),
        (TWO, ["ana", "ben"], "ben"),
        ((*TWO, "ben {spare}"), ["ana", "ben"], "spare"),
    ],
)
def test_one_person_counts_once_and_not_at_all_if_they_sign(office, lines, approving, signing):
    run = office.run(approvers=lines, release__approvals=2)
    for name in approving:
        assert office.approve(run, name)[0] == 0
    options = () if signing is None else ("--sign", office.key(signing))
    status, record = office.publish(run, "package", *options)
    assert status == 1
    assert "and has 1, from ana" in record["problems"][-1]


def test_approver_cannot_sign_the_package_behind_another_public_key(office):
    run = office.run(approvers=TWO)
    office.approve(run, "ana")
    shutil.copy(office.key("office").with_suffix(".pub"), office.folder / "ana.pub")
    assert office.publish(run, "package", "--sign", office.key("ana"))[0] != 0
    assert office.states() == ["approved"]


def test_stranger_cannot_approve_even_if_the_list_is_changed_after_the_run(office):
    run = office.run(approvers=TWO)
    office.listing("approvers", "eve {eve}")
    assert "not among the run's approvers" in office.approve(run, "eve")[1]["problems"][0]
    assert office.states() == ["draft"]


def test_line_of_approval_is_not_taken_at_its_word(office):
    first, second = (office.run(table, approvers=TWO) for table in (FLOWS, REVISED))
    office.approve(first, "ana")
    *_, entry, approval = ledger.runs_and_steps(office.out)
    copied = {**approval, "approval": entry["run"], "manifest_sha256": entry["manifest_sha256"]}
    with entering_step(office.out):
        ledger.commit_step(office.out, copied)
    assert "does not hold for this run" in office.publish(second, "package")[1]["problems"][0]


def test_revoked_key_neither_approves_nor_signs(office):
    run = office.run(approvers=TWO)
    office.approve(run, "ana")
    for name in ("ana", "office"):
        options = ("--revoked", office.listing("r", f"{{{name}}}"), "--sign", office.key("office"))
        assert "is revoked" in office.publish(run, "package", *options)[1]["problems"][0]
    assert not (office.folder / "package").exists()


def test_blocked_changed_or_withdrawn_run_takes_no_step(office):
    blocked = office.run(FLOWS.replace("30.5", "3.05"), approvers=TWO)
    changed, withdrawn = (office.run(approvers=TWO) for _ in range(2))
    for run in (changed, withdrawn):
        office.approve(run, "ana")
    (changed.folder / "report.html").write_text("other")
    office.do("withdraw", withdrawn.folder.name, "--reason", "Wrong year")
    for run in (blocked, changed, withdrawn):
        assert office.approve(run, "ben")[0] == 1
        assert office.publish(run, "package")[0] == 1
        for options in ((), ("--no-ledger",)):
            assert office.do("export", run.folder, "--to", office.folder / "p", *options)[0] == 1
    assert office.do("withdraw", blocked.folder.name, "--reason", "Wrong")[0] == 1
    assert office.do("withdraw", changed.folder.name, "--reason", "Changed")[0] == 0


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"release.approvals": 1}, "approvals needs approvers"),
        ({"release.approvers": "ana"}, "holds a private key"),
        ({"release.approvers": "ana.pub", "release.approvals": 2}, "lists only 1 person"),
        ({"release.approvers": "table.csv"}, "Line 1 of table.csv holds no public key"),
    ],
)
def test_rule_that_no_run_could_meet_is_refused_before_the_run(office, write, settings, complaint):
    office.key("ana")
    assert complaint in check(write(FLOWS), settings).message


def test_job_with_no_approvers_is_published_with_a_warning(office):
    run = office.run()
    assert "names nobody" in office.approve(run, "ana")[1]["message"]
    assert "requires no approval" in str(office.publish(run, "package")[1]["warnings"])


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa"])
def test_publishing_again_gives_the_same_package_and_no_second_line(office, kind):
    run = office.run()
    sign = ("--sign", office.key("office", kind))
    first = office.published(run, "first", *sign)
    office.run(name="other")
    lines = ledger.lines(office.out)
    office.published(run, "first", *sign)
    again = office.published(run, "again", *sign)
    assert ledger.lines(office.out) == lines
    assert hashes_in(again)["SHA256SUMS"] == hashes_in(first)["SHA256SUMS"]


def test_occupied_folder_or_useless_key_publishes_nothing(office, write):
    run = office.run()
    office.do("export", run.folder, "--to", office.folder / "draft")
    assert office.publish(run, "draft")[0] == 2
    assert office.publish(run, "package", "--sign", write("no key", "key"))[0] == 2
    assert office.publish(run, "package", "--sign", "")[0] == 2
    assert office.states() == ["draft"]


def test_withdrawal_while_a_package_is_being_written_stops_it(office, monkeypatch):
    run = office.run()
    enter = publishing._EditionSeal.enter

    def overtaken(*arguments):
        office.do("withdraw", run.folder.name, "--reason", "Late error")
        enter(*arguments)

    monkeypatch.setattr(publishing._EditionSeal, "enter", overtaken)
    assert office.publish(run, "package")[0] == 1
    assert not (office.folder / "package").exists()


def test_only_the_same_period_and_prices_are_superseded(office):
    kinds = [
        ("2018", "current"),
        ("2019", "current"),
        ("2019", "previous_year"),
        ("2018", "current"),
    ]
    for number, (period, prices) in enumerate(kinds):
        office.published(office.run(release__period=period, release__prices=prices), str(number))
    assert office.states() == ["superseded", "published", "published", "published"]
    _, record = office.publish(office.run(release__prices=None), "unstated")
    assert sum("stays published" in warning for warning in record["warnings"]) == 2


def test_earlier_edition_stands_again_only_if_it_is_published_again(office):
    first, second = office.run(), office.run(REVISED)
    one = office.published(first, "one")
    office.published(second, "two")
    assert "withdraw that one first" in office.publish(first, "again")[1]["problems"][0]
    office.do("withdraw", second.folder.name, "--reason", "Wrong")
    assert hashes_in(office.published(first, "again")) == hashes_in(one)
    assert office.states() == ["published", "withdrawn"]
    third = office.published(office.run(REVISED), "three")
    assert f"edition 3. It replaces run {first.folder.name}" in every_text(third)


def test_name_that_may_mean_two_runs_withdraws_neither(office):
    office.published(office.run(), "one")
    assert "needs its reason" in office.do("withdraw", "national", "--reason", " ")[1]["message"]
    office.run(REVISED)
    assert "Give the id" in office.do("withdraw", "national", "--reason", "Wrong")[1]["message"]
    assert office.states() == ["published", "draft"]
    for _ in range(2):
        office.run(name="exported")
    assert "Give the id" in office.do("withdraw", "exported", "--reason", "Wrong")[1]["message"]


def test_run_whose_folder_is_gone_is_withdrawn_and_its_notice_is_written_later(office):
    run = office.run(release__language="pt")
    package = office.published(run, "package")
    shutil.move(run.folder.parent, office.folder / "archive")
    assert office.do("withdraw", run.folder.name, "--reason", "Erro")[0] == 0
    assert "Erro" in problems_of(package, "--out", office.out)
    shutil.move(office.folder / "archive" / run.folder.name, run.folder)
    lines = ledger.lines(office.out)
    notice = office.folder / "notice"
    assert office.do("withdraw", run.folder.name, "--to", notice)[0] == 0
    assert ledger.lines(office.out) == lines
    assert "Motivo: Erro" in (notice / "notice.txt").read_text("utf-8")
    (notice / "notice.txt").write_text("All is well")
    assert problems_of(notice) == "notice.txt was changed."


def test_withdrawal_is_seen_without_the_ledger_while_its_copy_lies_beside_the_run(office):
    run = office.run()
    office.do("withdraw", run.folder.name, "--reason", "Wrong")
    (office.folder / "archive").mkdir()
    moved = run.folder.parent.rename(office.folder / "archive/national") / run.folder.name
    assert cli("verify", moved, "--no-ledger", "--strict")[0] == 1
    assert cli("export", moved, "--no-ledger", "--to", office.folder / "package")[0] == 1


def test_copy_in_a_backup_is_no_way_round_the_ledger_that_is_named(office):
    run = office.run()
    copy = shutil.copytree(office.out, office.folder / "backup") / "national" / run.folder.name
    assert "is a copy" in office.do("withdraw", copy, "--reason", "Wrong")[1]["message"]
    office.do("withdraw", run.folder, "--reason", "Wrong")
    assert office.do("verify", copy, "--strict")[0] == 2
    for verb in ("export", "publish"):
        assert office.do(verb, copy, "--to", office.folder / "package")[0] == 2


def test_draft_cannot_pass_for_an_edition(office):
    run = office.run(approvers=TWO)
    draft = office.folder / "draft"
    office.do("export", run.folder, "--to", draft)
    reseal(draft, office.key("office"), edition=1)
    options = ("--out", office.out, "--signers", office.folder / "office.pub")
    assert "the ledger has no such package" in problems_of(draft, *options)


def test_stored_example_of_a_cycle_still_verifies(tmp_path):
    example = shutil.copytree(ROOT / "tests/editions/cycle-1", tmp_path / "example")
    keys = ("--signers", example / "office.pub", "--out", example / "reports")
    assert [run["state"] for run in cli("runs", *keys[2:])[1]] == ["superseded", "withdrawn"]
    status, (record,) = cli(
        "verify", example / "first", *keys, "--approvers", example / "approvers"
    )
    assert (status, record["approvers"]) == (0, ["ana@office.example"])
    assert problems_of(example / "first", *keys[2:]) == ""
    assert "withdrawn" in problems_of(example / "second", *keys)
    assert problems_of(example / "notice", *keys) == ""
