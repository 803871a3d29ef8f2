"""Read a lag that is written in a variable's name, as in Income(-1), Income_t-1 or L.Income."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

from wassily.errors import InputError
from wassily.phrases import list_of, shorten
from wassily.readers.lists.records import Records
from wassily.readers.lists.remarks import Remarks
from wassily.tables.table import Note

_NAME = r"(?P<name>.*?\S)"
_SHIFT = r"(?P<sign>[-+]) ?(?P<count>\d{1,6})"
_CLEAR_FORMS = (
    rf"{_NAME}[ _]?[(\[{{] ?(t ?)?{_SHIFT} ?[)\]}}]",  # Y(-1), Y[t-1], Y_{t-1}
    rf"{_NAME}[ _,]t ?{_SHIFT}",  # Y_t-1
    rf"(ts)?(lag|(?P<lead>lead)) ?\( ?{_NAME} ?([,;] ?(?P<count>\d{{1,6}}) ?)?\)",  # lag(Y, 2)
)
_CURRENT_FORMS = (rf"{_NAME}[ _]?[(\[{{] ?t ?[)\]}}]", rf"{_NAME}_t")
_POSSIBLE_FORMS = (
    rf"(L|(?P<lead>F))(?P<count>\d{{1,6}})?\.{_NAME}",  # L.Y, L2.Y
    rf"{_NAME}[ _.]lag[ _]?(?P<count>\d{{1,6}})?",  # Y_lag1
    rf"lag(ged)?[ _.]{_NAME}",
    rf"{_NAME} ?(t ?)?(?P<sign>-)(?P<count>\d{{1,2}})",  # Y-1, Yt-1
    rf"{_NAME}[(\[](?P<count>0)[)\]]",
)
"""These may also be names in their own right, as L.Farm is for the labour of farms."""
_DERIVED_FORMS = (
    rf"(?:\w+\(|[A-Z]\d?[A-Z]?\d?\.|\u0394){_NAME}\)?",  # log(Y), D.Y
    rf"{_NAME}[ _]?[(\[{{].*[)\]}}]",  # Y(1), Y{1}, Y(-k)
    rf"{_NAME}_\d",  # a lag in some programs, and a part of Y in some books
)
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"))


class Term(NamedTuple):
    """A variable, some periods earlier. A lead is a negative lag."""

    name: str
    lag: int


def term_in(text: str, names: Collection[str]) -> Term:
    """Return the variable and the lag that a text stands for, among a model's `names`."""
    if text in names:
        return Term(text, 0)
    for forms in (_CLEAR_FORMS, _CURRENT_FORMS, _POSSIBLE_FORMS):
        term = _match(text, forms)
        if term is not None and (forms is not _POSSIBLE_FORMS or term.name in names):
            return term
    return Term(text, 0)


def _match(text: str, forms: Sequence[str]) -> Term | None:
    plain = unicodedata.normalize("NFKC", text).translate(_DASHES)  # subscripts become digits
    for form in forms:
        match = re.fullmatch(form, plain, re.IGNORECASE)
        if match is None:
            continue
        parts = match.groupdict()
        if forms is _CURRENT_FORMS:
            return Term(match["name"], 0)
        count = int(parts.get("count") or 1)
        is_lead = parts.get("sign") == "+" or bool(parts.get("lead"))
        return Term(match["name"], -count if is_lead else count)
    return None


def read_terms(records: Records, remarks: Remarks) -> tuple[list[str], list[Term]]:
    """Return each record's equation and term, with any lag taken out of the names."""
    equations = records.texts(records["equation"])
    variables = records.texts(records["variable"])
    terms = _terms_by_text(equations, variables)
    for record, (equation, variable) in enumerate(zip(equations, variables, strict=True)):
        if terms[equation].lag:
            raise InputError(
                f"{records.place(record, records['equation'])} has an equation for "
                f'"{shorten(equation)}". An equation gives its variable in the current period. '
                f'Write it for "{shorten(terms[equation].name)}", and shift the lags of its terms '
                "to match. If it only defines a lag, delete it."
            )
        if terms[variable].lag < 0:
            raise lead_error(records.place(record, records["variable"]), variable)

    readings = [
        f'"{shorten(text, 40)}" as {shorten(term.name, 40)} with lag {term.lag}'
        for text, term in terms.items()
        if term.name != text
    ]
    title = records.grid.title
    if readings:
        remarks.notes.append(Note("interpreted", f"In {title}, read {list_of(readings, 8)}."))
    endogenous = {terms[equation].name for equation in equations}
    derived = [
        f'"{shorten(term.name, 40)}"'
        for term in dict.fromkeys(terms.values())
        if term.name not in endogenous and _is_derived_from(term.name, endogenous)
    ]
    if derived:
        remarks.doubts.append(
            f"In {title}, the name of a variable that has an equation is part of "
            f"{list_of(derived)}, which was taken for a separate, exogenous variable. Write a lag "
            "as in Y(-1), and a difference as two terms. If it is separate, rename it."
        )
    return [terms[text].name for text in equations], [terms[text] for text in variables]


def lead_error(place: str, text: str) -> InputError:
    """Return the refusal of a name that looks ahead."""
    return InputError(
        f'{place} has "{shorten(text)}", which is a lead. A model may look only backwards, with '
        "lags such as Y(-1). Rewrite the term without the lead."
    )


def _terms_by_text(equations: Sequence[str], variables: Sequence[str]) -> dict[str, Term]:
    """Read the clear forms first, since the names that they give settle the others."""
    texts = list(dict.fromkeys([*equations, *variables]))
    terms = {text: _match(text, _CLEAR_FORMS) or Term(text, 0) for text in texts}
    writes_lags = any(term.lag for term in terms.values())
    for text in texts:
        current = _match(text, _CURRENT_FORMS)
        if current is None or {text, current.name} <= set(equations):  # C and C_t are then two
            continue
        if writes_lags or current.name in terms:
            terms[text] = current

    names = {term.name.casefold() for term in terms.values()}
    for text in set(texts) - set(equations):
        possible = _match(terms[text].name, _POSSIBLE_FORMS)
        if possible is not None and possible.name.casefold() in names:
            terms[text] = Term(possible.name, possible.lag + terms[text].lag)
    return terms


def _is_derived_from(name: str, endogenous: Collection[str]) -> bool:
    matches = (re.fullmatch(form, name) for form in _DERIVED_FORMS)
    return any(match and match["name"] in endogenous for match in matches)
