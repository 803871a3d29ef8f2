"""Build a series' publication: the tables across its periods, and each period's own."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from wassily.analysis.series.causes import OUTPUT, VALUE_ADDED
from wassily.errors import InputError
from wassily.export.compiling import statements
from wassily.export.compiling.building import Compiled, Protected, about_of, period_publication
from wassily.export.compiling.figures import settings_of
from wassily.export.compiling.series.secrecy import Place, Secrecy, results_that_tell, secrecy_of
from wassily.export.compiling.series.tables import SOURCES, VOLUME_COLUMNS, series_table
from wassily.job.files import load_job
from wassily.phrases import list_of
from wassily.progress import announce
from wassily.publication.catalogue import in_order, is_of_series
from wassily.publication.growth import Growth
from wassily.publication.language import Message, language_of
from wassily.publication.values import Edition, Highlights, PeriodFolder, Publication, Quality
from wassily.report.growth.methods import methods_of_growth
from wassily.report.series import growth_of
from wassily.report.view import View
from wassily.store.series import MemberRun, hidden_by_editions, members_of
from wassily.store.stored import StoredRun, open_run

_OF_AMOUNTS = (
    *("symmetric_table", "domestic_symmetric_table", "imported_symmetric_table"),
    "input_output_table",
)
_STANDARD_TABLES = (
    *_OF_AMOUNTS,
    *("coefficients", "domestic_coefficients", "leontief_inverse", "domestic_leontief_inverse"),
    *("multiplier_summary", "multipliers", "domestic_multipliers"),
)
"""What each period's folder holds, unless the job chooses."""
_OF_CAUSES = ("decomposition", "span_decomposition")
_OF_SUPPLY = "import_shares"
"""The result that would tell of a confidential cell of supply, if there is one."""
_WHY_LINKED = "which could give confidential figures away, by linking periods or prices"


def compile_series(run: StoredRun, edition: Edition | None) -> Compiled:
    """Return a passed series' publication, or raise InputError or DisclosureError."""
    view = View(run)
    settings = settings_of(run)
    members = {one: open_run(run.folder.parent.parent / one.run) for one in members_of(run)}
    earlier = hidden_by_editions(run)
    secrecy = secrecy_of(members, set().union(*earlier.values()))
    telling = results_that_tell(members.values())
    whole = growth_of(view)
    growth = _without_secret_sources(whole, run, has_secret_supply=_OF_SUPPLY in telling)
    if secrecy is not None:
        growth = _without_secrets(growth, secrecy, run)
    if settings.round_to is not None:
        growth = _rounded(growth, settings.round_to)
    names, warnings = _choose_tables(whole, growth, settings.tables)
    has_secrets = secrecy is not None or _OF_SUPPLY in telling
    if has_secrets and whole.method == "previous_year":
        warnings.append(f"Left out: the tables at the previous year's prices, {_WHY_LINKED}.")
    if _has_industries(whole) and not _has_industries(growth):
        warnings.append(f"Left out: each industry's output and value added, {_WHY_LINKED}.")
    warnings += _warnings_on_secrets(growth, secrecy, members, earlier)

    announce(f"{run.manifest['name']}: setting out the tables")
    folders = list(_period_folders(members, secrecy, settings.tables, telling, edition))
    if not (names or folders):
        raise InputError("Nothing that release.tables names can be published. Name other tables.")
    told = _as_told(growth, names)
    publication = Publication(
        about=about_of(run, None),
        language=language_of(settings),
        tables=[series_table(view, name, growth) for name in names],
        observations=None,
        highlights=Highlights(view.noun, [], [], None, None),
        assumptions=[],
        quality=_quality(run, members, growth, names, has_secrets, settings.round_to),
        edition=edition,
        growth=told,
        periods=folders,
    )
    if secrecy is None:
        return Compiled(publication, warnings, [])
    protected = []
    runs = {one.period: run for one, run in members.items() if not one.is_at_previous_prices}
    for period, stand_in in secrecy.stand_ins.items():
        protected.append(Protected(period, runs[period], stand_in))
        warnings += [f"For {period}: {warning}" for warning in stand_in.warnings]
    return Compiled(publication, warnings, protected, sorted(secrecy.hidden))


def _without_secret_sources(growth: Growth, run: StoredRun, has_secret_supply: bool) -> Growth:
    """Return the figures that tell nothing of a confidential price index or cell of supply."""
    results = dict(growth.results)
    has_volumes = "volumes" in results
    if run.reading["has_confidential_indices"]:
        results = _without(results, "volumes", *_OF_CAUSES)
    if not has_secret_supply:
        return replace(growth, results=results)
    # An industry's volume is the sum of its cells of supply, each over its product's price.
    if has_volumes:
        results = _without(_without_industries(results), *_OF_CAUSES)
    # The industries' outputs, beside the products', show how each product's output is shared.
    if growth.is_derived_by_product:
        results = _without_industries(results)
    return replace(growth, results=results)


def _without(results: Mapping[str, pd.DataFrame], *names: str) -> dict[str, pd.DataFrame]:
    return {name: rows for name, rows in results.items() if name not in names}


def _without_industries(results: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {
        name: rows[~rows["item"].isin(["output", "value_added"])] if "item" in rows else rows
        for name, rows in results.items()
    }


def _has_industries(growth: Growth) -> bool:
    return "levels" in growth.results and "output" in set(growth.results["levels"]["item"])


def _without_secrets(growth: Growth, secrecy: Secrecy, run: StoredRun) -> Growth:
    """Return only the figures that say nothing more of the hidden cells than the tables do."""
    results = _without(growth.results, *_OF_CAUSES, "period_multipliers")  # of the true flows
    # The audit is of the products' table. An industry's inputs would bound its largest cell.
    if growth.is_derived_by_product:
        results = _without_industries(results)
    if secrecy.leaves_only_output:
        results.pop("satellite_levels", None)
        of_output = {
            name: rows[rows["item"].isin(["output", "total_output"])]
            for name, rows in results.items()
        }
        return replace(growth, results=of_output, satellites={})

    hidden_codes: frozenset[str] = frozenset()
    if growth.method == "estimate" and _has_costs_beside_rows(results["levels"]):
        results.pop("volumes", None)  # those costs were deflated with the hidden cells as weights
    if "volumes" in results:
        volumes = results["volumes"].copy()
        is_value_added = volumes["item"] == "value_added"
        hidden_codes = secrecy.buyers or frozenset()
        if growth.is_derived_by_product or _has_concordance(run):  # those are not the columns
            hidden_codes = frozenset(volumes["code"][is_value_added])
        volumes.loc[is_value_added & volumes["code"].isin(hidden_codes), VOLUME_COLUMNS] = np.nan
        results["volumes"] = volumes
    return replace(growth, results=results, hidden_codes=hidden_codes)


def _has_costs_beside_rows(levels: pd.DataFrame) -> bool:
    return bool(levels["item"].isin(["taxes_on_products", "imports"]).any())


def _has_concordance(run: StoredRun) -> bool:
    series = load_job(run.folder / "job.toml").series
    return series is not None and series.concordance is not None


def _rounded(growth: Growth, base: float) -> Growth:
    """Return the figures with each amount of money at its nearest multiple. None is balanced."""
    results = {}
    for name, rows in growth.results.items():
        rows = rows.copy()
        is_money = rows.get("measure", pd.Series(OUTPUT, rows.index)).isin([OUTPUT, VALUE_ADDED])
        for column in rows.columns.intersection(["value", "current", "previous_prices", "chained"]):
            rows.loc[is_money, column] = ((rows[column] / base).round() * base).round(12)
        results[name] = rows
    return replace(growth, results=results)


def _choose_tables(
    whole: Growth, public: Growth, chosen: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """Return the names of the series' own tables that go out, and a warning of any that cannot."""
    available = in_order(name for name, source in SOURCES.items() if source in public.results)
    if "volumes" in public.results and public.results["volumes"]["contribution"].isna().all():
        available.remove("contributions")  # there is no GDP to contribute to
    linking = [
        name for name in SOURCES if SOURCES[name] in whole.results.keys() - public.results.keys()
    ]
    if chosen is None:
        return available, [f"Left out: {list_of(linking, 20)}, {_WHY_LINKED}."] if linking else []
    for name in filter(is_of_series, chosen):
        if name not in available:
            why = _WHY_LINKED if name in linking else "which this series does not have"
            raise InputError(
                f'release.tables names "{name}", {why}. Choose from {list_of(available, 20)}, and '
                "run the job again."
            )
    return [name for name in available if name in chosen], []


def _warnings_on_secrets(
    growth: Growth,
    secrecy: Secrecy | None,
    members: Mapping[MemberRun, StoredRun],
    earlier: Mapping[str, Set[Place]],
) -> list[str]:
    if secrecy is None:
        return []
    warnings = []
    if not any(run.reading["has_confidential_cells"] for run in members.values()):
        warnings.append(
            "No cell is confidential now, but those that earlier editions hid stay hidden. To "
            "print them, give the series another name."
        )
    if secrecy.obstacle:
        warnings.append(f"Left out: the tables of each period, since {secrecy.obstacle}.")
    if printers := [run for run, hidden in earlier.items() if not secrecy.hidden <= hidden]:
        warnings.append(
            f"The edition {printers[-1]} printed some cells that are hidden now. Its figures stay "
            "known, and may be near those of later periods. Decide whether those are safe."
        )
    if secrecy.leaves_only_output:
        warnings.append(
            "The tables across periods show output alone. Their other lines could give a "
            "hidden figure away."
        )
    if growth.hidden_codes:
        codes = list_of(sorted(growth.hidden_codes), len(growth.hidden_codes))
        warnings.append(f"Hidden: value added in volume, for {codes}.")
    return warnings


def _as_told(growth: Growth, names: Sequence[str]) -> Growth:
    """Return the figures for the bulletin, which tells nothing of a table that is not published."""
    sources = {SOURCES[name] for name in names}
    if "volumes" not in names and not {"levels_by_period", "volume_growth"} <= set(names):
        sources.discard("volumes")
    if "volumes" in sources:
        sources.add("levels")  # they are its figures at current prices
    results = {name: rows for name, rows in growth.results.items() if name in sources}
    if "volumes" in results and {"volumes", "contributions"}.isdisjoint(names):
        results["volumes"] = results["volumes"].assign(contribution=np.nan)
    satellites = growth.satellites if "satellite_levels" in results else {}
    return replace(growth, results=results, satellites=satellites)


def _period_folders(
    members: Mapping[MemberRun, StoredRun],
    secrecy: Secrecy | None,
    chosen: Sequence[str] | None,
    telling: Collection[str],
    edition: Edition | None,
) -> Iterator[PeriodFolder]:
    """Yield a folder for each table that is published. Each is compiled only when it is written."""
    tables = _STANDARD_TABLES if chosen is None else [n for n in chosen if not is_of_series(n)]
    if edition is not None:
        edition = replace(edition, replaces=None)
    for member, run in members.items():
        name = re.sub(r"\W+", "-", member.period)
        wanted = tables
        stand_in = None
        if member.is_at_previous_prices:
            name += "-previous-prices"
            is_safe = secrecy is None and _OF_SUPPLY not in telling
            wanted = [table for table in tables if table in _OF_AMOUNTS] if is_safe else []
        elif secrecy is not None:
            stand_in = secrecy.stand_ins.get(member.period)
            wanted = [] if stand_in is None else tables
        if wanted:
            is_required = chosen is not None and not member.is_at_previous_prices
            compile_it = partial(
                period_publication, run.folder, stand_in, wanted, is_required, telling, edition
            )
            yield PeriodFolder(
                f"periods/{name}", member.period, member.is_at_previous_prices, compile_it
            )


def _quality(
    run: StoredRun,
    members: Mapping[MemberRun, StoredRun],
    growth: Growth,
    names: Sequence[str],
    has_secrets: bool,
    round_to: float | None,
) -> Quality:
    """Return the quality statement. A check has the gravest of its outcomes in any period."""
    of_tables = {}
    for member in members.values():
        for message in statements.methods_of(View(member)):
            of_tables[message.text] = message
    sources = {SOURCES[name] for name in names}
    published = replace(growth, results={name: growth.results[name] for name in sources})
    methods = [*methods_of_growth(published), *of_tables.values()]
    confidentiality = []
    if has_secrets:
        confidentiality = [
            Message(
                "Some cells are confidential. They are hidden in every period, and any figure that "
                "could give them away is hidden or left out."
            )
        ]
    rounding = []
    if round_to is not None:
        rounding = [
            Message(
                "Each amount across periods is rounded by itself, to a multiple of {base}. So the "
                "amounts may not add up, and may differ by that much from a period's own tables.",
                base=round_to,
            )
        ]
    checks = statements.checks_of([run, *members.values()], settings_of(run).tables or ())
    return Quality(checks, methods, growth.has_estimated_flows, confidentiality, rounding)
