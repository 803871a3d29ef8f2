"""Tell from a table's heading whether it is at current prices, or at those of another year."""

import re
from collections.abc import Iterable, Mapping

from wassily.readers.vocabulary import fold

_YEAR = r"((?:19|20)[0-9]{2}(?:[-/][0-9]{2}(?![0-9]))?)"
_VALUATION = r"(?:(?:basic|purchasers?'?s?'?|producers?'?s?'?|market|basicos?|de base) )?"
_MONEY = r"(?:prices?|(?:us )?dollars|euros|pounds|values|us\$|\$)"
_BASE = r"\W*(?:\(?base(?: year)?|ano base|annee de base|of|de|del ano)\W*"

# Each is matched against folded text, which has no capitals and no accents.
_PREVIOUS_YEAR = re.compile(
    rf"(?:previous|preceding|prior|last)[ -]year'?s?'? {_VALUATION}prices?|\bpyp\b"
    r"|prices of (?:the )?(?:previous|preceding) year"
    rf"|(?:pre[cz]\w+|prix|valores) (?:constant\w+ )?{_VALUATION}"
    r"(?:do ano|del ano|de l'annee|dell'anno) (?:anterior|precedente)"
    r"|vorjahrespreis|preisen des vorjahres|prijzen van het voorgaande? jaar"
    r"|predchoziho roku|foregaende ars priser|前年価格|上年价格|전년도 ?가격"
)
_CURRENT = re.compile(
    rf"\bcurrent {_VALUATION}{_MONEY}|(?:precos|valores) {_VALUATION}correntes"
    rf"|(?:precios|pesos|valores) {_VALUATION}corrientes|(?:prix|euros) {_VALUATION}courants"
    r"|jeweilige\w* preise|prezzi correnti|harga berlaku|cenach biezacych|bezn\w+ cen"
    r"|(?:lopende|werkelijke) prijzen|lopande priser|当年\w{0,3}价格|경상가격"
)
_BASE_YEAR = re.compile(
    rf"\b(?:at|in|constant) {_YEAR} (?:constant )?{_VALUATION}{_MONEY}|\({_YEAR} prices"
    rf"|(?:constant prices|(?:precos|precios|prix) constant\w+){_BASE}{_YEAR}"
    rf"|prices of {_YEAR}|(?:precos|precios|prix|pesos) {_VALUATION}(?:de|del ano) {_YEAR}"
    rf"|preisen von {_YEAR}|{_YEAR}(?:年[価价]格|년 ?가격)"
)
_CHAINED = re.compile(r"chain|encade|verkettet")
"""Chained volumes are at no one year's prices."""
_CONSTANT = re.compile(
    r"constant prices|(?:precos|precios|prix|valores) constant|konstante\w* preise"
    r"|chained|chain.?(?:linked|volume)|encade[an]|verkettet|volumes? chaine"
)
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


def mentions_volumes(texts: Iterable[str]) -> bool:
    """Say whether some texts speak of constant prices or of chained volumes."""
    return any(_CONSTANT.search(text) for text in map(fold, texts))


def prices_of_dimensions(dimensions: Mapping[str, str]) -> str:
    """Return the basis that a long table gives on each line: as PRICES, or within its unit."""
    codes = {fold(name): fold(value).partition(":")[0] for name, value in dimensions.items()}
    code = codes.get("prices") or codes.get("unit", "").partition("_")[0]
    if code == "q":  # constant prices
        return codes.get("ref_year_price", "") if codes.get("ref_year_price", "").isdigit() else ""
    return _SDMX_CODES.get(code) or prices_in(dimensions.values())
