"""Tell from a table's heading whether it is at current prices, or at those of another year."""

import re
from collections.abc import Iterable, Mapping

from wassily.readers.vocabulary import fold

_YEAR = r"((?:19|20)[0-9]{2})"
_VALUATION = r"(?:(?:basic|purchasers?'?s?'?|producers?'?s?'?|market|basicos?|de base) )?"
_MONEY = r"(?:prices?|dollars|euros|pounds|values)"

# Each is matched against folded text, which has no capitals and no accents.
_PREVIOUS_YEAR = re.compile(
    rf"(?:previous|preceding|prior|last)[ -]year'?s?'? {_VALUATION}prices?|\bpyp\b"
    r"|prices of the (?:previous|preceding) year"
    rf"|(?:pre[cz]\w+|prix|valores) (?:constant\w+ )?{_VALUATION}"
    r"(?:do ano|del ano|de l'annee|dell'anno) (?:anterior|precedente)"
    r"|vorjahrespreis|preisen des vorjahres|prijzen van het voorgaande? jaar"
)
_CURRENT = re.compile(
    rf"\bcurrent {_VALUATION}{_MONEY}|(?:precos|valores) {_VALUATION}correntes"
    rf"|(?:precios|pesos|valores) {_VALUATION}corrientes|(?:prix|euros) {_VALUATION}courants"
    r"|jeweilige\w* preise|prezzi correnti|harga berlaku|cenach biezacych"
    r"|(?:lopende|werkelijke) prijzen|当年价格|경상가격"
)
_BASE_YEAR = re.compile(
    rf"\b(?:at|in|constant) {_YEAR} (?:constant )?prices|constant {_YEAR} {_VALUATION}{_MONEY}"
    rf"|\({_YEAR} prices|constant prices \(?(?:of )?{_YEAR}\b(?![-/])|prices of {_YEAR}"
    rf"|(?:precos|precios|prix) (?:constant\w* )?(?:de|del ano) {_YEAR}|preisen von {_YEAR}"
)
_CHAINED = re.compile(r"chain|encade|verkettet")
"""Chained volumes are at no one year's prices."""
_SDMX_CODES = {"v": "current", "cp": "current", "y": "previous_year", "pyp": "previous_year"}


def prices_in(texts: Iterable[str]) -> str:
    """Return "current", "previous_year" or a base year; nothing, unless the texts give just one."""
    bases = set()
    for text in texts:
        folded = fold(text).replace("’", "'").replace("_", " ")
        if _PREVIOUS_YEAR.search(folded):
            bases.add("previous_year")
        if _CURRENT.search(folded):
            bases.add("current")
        if not _CHAINED.search(folded):
            bases |= {"".join(years) for years in _BASE_YEAR.findall(folded)}
    return bases.pop() if len(bases) == 1 else ""


def prices_of_dimensions(dimensions: Mapping[str, str]) -> str:
    """Return the basis that a long table gives on each line: as PRICES, or within its unit."""
    codes = {fold(name): fold(value).partition(":")[0] for name, value in dimensions.items()}
    code = codes.get("prices") or codes.get("unit", "").partition("_")[0]
    if code == "q":  # constant prices
        return codes.get("ref_year_price", "") if codes.get("ref_year_price", "").isdigit() else ""
    return _SDMX_CODES.get(code) or prices_in(dimensions.values())
