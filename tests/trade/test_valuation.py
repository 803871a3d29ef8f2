"""From purchasers' to basic prices."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import analysed
from tests.trade.economy import K, economy, pair_job, rows, tripped, unjudged
from wassily import InputError
from wassily.audit.reproduce import reproduce

PRO_RATA = {"method": "pro_rata"}
TRUE = economy()


def layers(*names):
    return {"layers": [{"sheet": name} for name in names or ("transport", "taxes", "trade")]}


def by_hand(own):
    """Pro rata, a row at a time."""
    basic = own.purchasers.astype(float)
    for name, column in list(own.beside.items())[1:]:
        for i in np.flatnonzero(column > 0):
            row = own.purchasers[i] * (np.arange(basic.shape[1]) != K + 1)
            paid = column[i] * row / row.sum()
            basic[i] -= paid
            if "margins" in name:
                basic += np.outer(np.maximum(-column, 0) / -column[column < 0].sum(), paid)
    return basic


def test_table_stops_with_lines_that_make_it_run(tmp_path):
    job = pair_job(tmp_path, TRUE.sheets())
    with pytest.raises(InputError, match="purchasers' prices") as error:
        analysed(job)
    job.write_text("\n".join([job.read_text(), "[valuation]", *str(error.value).splitlines()[1:3]]))
    run = analysed(job)
    gdp = TRUE.added.sum() + TRUE.taxes.sum()
    assert tripped(run) == {}
    for way in ("production", "expenditure", "income"):
        assert run.findings.figures[f"gdp_by_{way}"] == pytest.approx(gdp)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_layers_give_back_the_economy_that_they_were_put_on(tmp_path, seed):
    own = economy(seed)
    frames = unjudged(
        pair_job(tmp_path, own.sheets(), valuation=layers(), imported_use={"sheet": "M"})
    )
    for name, right in (("use_basic_prices", own.basic), ("domestic_use", own.domestic)):
        assert frames[name].to_numpy() == pytest.approx(right)
    assert frames["domestic_coefficients"].to_numpy() == pytest.approx(
        own.coefficients(own.domestic)
    )
    costs = frames["domestic_effects"].query("measure != 'output'").groupby("code").effect.sum()
    assert costs.to_numpy() == pytest.approx(1)


def in_use_table(sheets):
    beside = {name: -column for name, column in TRUE.beside.items()}
    return {
        "Supply": rows(TRUE.supply),
        "Use": rows(TRUE.purchasers, beside, {"Value added": TRUE.added}),
    }


def on_the_left(sheets):
    return sheets | {"Supply": [[r[0], *r[K + 1 :], *r[1 : K + 1]] for r in sheets["Supply"]]}


def on_another_sheet(sheets):
    apart = [[row[0], *row[K + 1 :]] for row in sheets["Supply"]]
    return {"Supply": rows(TRUE.supply), "Use": sheets["Use"], "More": apart}


def under_codes(sheets):
    m, trade, transport, taxes = TRUE.beside.values()
    beside = {
        "Imports": m,
        "Q1": trade,
        "Q2": transport,
        "Q3": taxes // 3,
        "Q4": taxes - taxes // 3,
    }
    return sheets | {"Supply": rows(TRUE.supply, beside | {"Total taxes": taxes})}


@pytest.mark.parametrize("layout", [dict, in_use_table, on_the_left, on_another_sheet, under_codes])
def test_pro_rata_finds_its_columns_wherever_they_stand(tmp_path, layout):
    frames = unjudged(pair_job(tmp_path, layout(TRUE.sheets()), valuation=PRO_RATA))
    assert frames["use_basic_prices"].to_numpy() == pytest.approx(by_hand(TRUE))
    taken = frames["valuation_layers"].value.sum()
    assert taken == pytest.approx(TRUE.taxes.sum())


def test_tiny_pair_in_round_figures_is_taken_for_no_list_and_no_heading(tmp_path):
    names = ["Food", "Goods", "Fuel", "Trade"], ["Farms", "Works", "Shops", "Households", "Exports"]
    supply = np.array([[50, 100, 50], [100, 50, 100], [100, 100, 0], [0, 0, 50]])
    use = np.array([[0, 20, 10, 170, 50], [20, 10, 0, 210, 30], [20, 10, 10, 180, 20], [0] * 5])
    beside = {"Imports": [20, 20, 10, 0], "Trade margins": [30, 0, 20, -50], "Taxes": [0, 0, 10, 0]}
    added = {"Value added": supply.sum(axis=0) - use[:, :3].sum(axis=0)}
    sheets = {"Supply": rows(supply, beside, None, names), "Use": rows(use, None, added, names)}
    basic = unjudged(pair_job(tmp_path, sheets, valuation=PRO_RATA))["use_basic_prices"]
    assert list(basic.sum(axis=1)) == pytest.approx([220, 270, 210, 50])


def test_column_that_nothing_explains_must_be_named(tmp_path):
    sheets = TRUE.sheets()
    sheets["Supply"][0][-1] = "Q3"
    with pytest.raises(InputError, match=r"(?s)'Q3'.*\[valuation\]\s+taxes = "):
        analysed(pair_job(tmp_path, sheets, valuation=PRO_RATA))
    frames = unjudged(pair_job(tmp_path, sheets, valuation=PRO_RATA | {"taxes": "Q3"}))
    assert frames["use_basic_prices"].to_numpy() == pytest.approx(by_hand(TRUE))


def test_layers_that_do_not_name_the_suppliers_need_the_domestic_table(tmp_path, stored):
    sheets = TRUE.sheets() | {"transport": rows(np.maximum(TRUE.transport, 0))}
    job = {"valuation": layers(), "imported_use": {"sheet": "M"}}
    assert analysed(pair_job(tmp_path, sheets, **job)).findings.figures["valuation_is_estimate"]
    run = stored(pair_job(tmp_path, sheets | {"9": rows(TRUE.domestic)}, **job))
    assert not run.manifest["figures"]["valuation_is_estimate"]
    assert run.result("use_basic_prices").iloc[:, 1:].to_numpy() == pytest.approx(TRUE.basic)
    assert reproduce(run.folder).verdict == "identical"


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (("taxes", "trade"), 'No layer holds "Transport margins"'),
        (("half", "trade", "transport"), "in the supply table, but adds up to"),
    ],
)
def test_layer_that_is_missing_or_wrong_blocks(tmp_path, names, words):
    sheets = TRUE.sheets() | {"half": rows(TRUE.taxes // 2)}
    gate = analysed(pair_job(tmp_path, sheets, valuation=layers(*names))).gates["layer_balance"]
    assert (gate.status, words in gate.message) == ("fail", True), gate.message


def test_layers_without_final_uses_are_exact_for_industries_and_called_unconfirmed(tmp_path):
    cut = {name: rows(getattr(TRUE, name)[:, :K]) for name in ("taxes", "trade", "transport")}
    run = analysed(pair_job(tmp_path, TRUE.sheets() | cut, valuation=layers()))
    assert (tripped(run), run.gates["layer_balance"].status) == ({}, "skipped")
    assert run.findings.frames["use_basic_prices"].to_numpy()[:, :K] == pytest.approx(
        TRUE.basic[:, :K]
    )
    with pytest.raises(InputError, match="same figures"):
        analysed(pair_job(tmp_path, TRUE.sheets() | cut, valuation=layers(*cut, "taxes")))


def test_subsidies_may_be_printed_as_positive(tmp_path):
    subsidies = np.random.default_rng(1).integers(0, 400, TRUE.taxes.shape) * (TRUE.taxes > 0)
    beside = TRUE.beside | {"Taxes on products": (TRUE.taxes + subsidies).sum(axis=1)}
    sheets = TRUE.sheets() | {
        "Supply": rows(TRUE.supply, beside | {"Subsidies": subsidies.sum(axis=1)}),
        "taxes": rows(TRUE.taxes + subsidies),
        "7": rows(subsidies),
    }
    frames = unjudged(
        pair_job(tmp_path, sheets, valuation=layers("taxes", "7", "trade", "transport"))
    )
    assert frames["use_basic_prices"].to_numpy() == pytest.approx(TRUE.basic)


def test_column_named_for_imports_among_the_taxes_is_not_taken_for_imports(tmp_path):
    sheets = TRUE.sheets()
    sheets["Supply"][0][-1] = "Import levies"
    frames = unjudged(pair_job(tmp_path, sheets, valuation=PRO_RATA))
    assert frames["use_basic_prices"].to_numpy() == pytest.approx(by_hand(TRUE))
    sheets["Supply"][0][-1] = "Import dues"
    with pytest.raises(InputError, match="'Import dues'"):
        analysed(pair_job(tmp_path, sheets, valuation=PRO_RATA))


def test_margins_that_do_not_sum_to_zero_block(tmp_path):
    own = economy()
    own.trade[0, K] += 3000  # every product still balances
    gates = tripped(analysed(pair_job(tmp_path, own.sheets(), valuation=PRO_RATA)))
    assert gates["margin_balance"].status == "fail"
    assert '"Trade margins" sums to 3,000' in gates["margin_balance"].message


def test_incomes_that_miss_gdp_block(tmp_path):
    sheets = TRUE.sheets() | {
        "Use": rows(TRUE.purchasers, below={"Value added": TRUE.added * 1.01})
    }
    gate = analysed(pair_job(tmp_path, sheets, valuation=PRO_RATA)).gates["gdp_balance"]
    assert (gate.status, "by income" in gate.message) == ("fail", True)


def test_table_at_basic_prices_is_not_converted_again(tmp_path):
    sheets = TRUE.sheets() | {"Use": rows(TRUE.basic)}
    with pytest.raises(InputError, match=r"remove \[valuation\]"):
        analysed(pair_job(tmp_path, sheets, valuation=PRO_RATA))


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(list(TRUE.sheets())),
            st.integers(0, 99),
            st.integers(0, 99),
            st.sampled_from(["", "x", ":", 0, -1e9, 1e300, "Total", "grain", "Imports"]),
        ),
        max_size=4,
    ),
    st.sampled_from([PRO_RATA, layers()]),
)
def test_spoiled_workbook_gives_results_or_one_of_our_errors(tmp_path, changes, valuation):
    sheets = TRUE.sheets()
    for name, i, j, cell in changes:
        sheets[name][i % len(sheets[name])][j % len(sheets[name][0])] = cell
    with suppress(InputError), np.errstate(all="ignore"):
        job = pair_job(tmp_path, sheets, valuation=valuation, imported_use={"sheet": "M"})
        assert "use_basic_prices" in unjudged(job)
