"""The codes against which the rows and the columns of a side matrix are read."""

from collections.abc import Sequence
from dataclasses import dataclass

from wassily.readers.lists.names import CodeBook, code_book
from wassily.readers.vocabulary import Side
from wassily.tables.supply_use import SupplyUse
from wassily.tables.table import Table


@dataclass(frozen=True, eq=False)
class Axes:
    """Who supplies, in the rows, and who buys, in the columns."""

    suppliers: CodeBook
    buyers: CodeBook
    left_out: Sequence[str] = ()
    """The codes that the table excludes. Their lines are passed over."""
    unit: str = ""
    """The unit of money that the table's heading gives, if any."""
    row_units: Sequence[str] = ()
    """Each supplier's own unit, if the table is physical and names them."""

    @classmethod
    def of_table(cls, table: Table) -> "Axes":
        """Return a symmetric table's sectors, on both sides."""
        book = code_book(table)
        if table.is_physical:
            return cls(book, book, table.origin.left_out, row_units=table.units)
        return cls(book, book, table.origin.left_out, table.origin.heading.unit)

    @classmethod
    def of_use_table(cls, pair: SupplyUse) -> "Axes":
        """Return the products, and the industries that use them."""
        products = CodeBook(list(pair.products), list(pair.products.values()))
        industries = CodeBook(list(pair.industries), list(pair.industries.values()))
        return cls(products, industries, pair.origin.left_out, pair.origin.heading.unit)

    def book_of(self, side: Side) -> CodeBook:
        """Return the codes of the rows, or of the columns."""
        return self.suppliers if side == "row" else self.buyers

    def has(self, text: str) -> bool:
        """Say whether a text names a supplier or a buyer."""
        return self.suppliers.has(text) or self.buyers.has(text)
