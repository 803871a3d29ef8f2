"""The keys that take a table as it is held to one that can be solved."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from wassily.job.location import AnyCase, Codes, Location, Number, Section, Words, as_list


class UseSource(Location):
    """`[use]`, and the keys that `[table]` shares with it."""

    flows: Annotated[Literal["domestic", "total", "unknown"] | None, AnyCase] = None
    exports: Codes = ()
    re_exports: Codes = ()
    inventories: Codes = ()


class TableSource(UseSource):
    """`[table]`."""

    vectors: Location | None = None
    each: Words | None = None
    inverse: bool = True
    closed: bool = False
    physical: bool | None = None

    @property
    def has_row_units(self) -> bool:
        return bool(self.physical)

    @property
    def is_closed(self) -> bool:
        return self.closed


class LayerSource(Location):
    """One entry of `[[valuation.layers]]`."""

    holds: Annotated[Literal["taxes", "margins"] | None, AnyCase] = None


class Valuation(Section):
    """`[valuation]`."""

    method: Annotated[Literal["pro_rata", "layers"] | None, AnyCase] = None
    layers: tuple[LayerSource, ...] = ()
    taxes: Codes = ()
    margins: Codes = ()

    @model_validator(mode="after")
    def _has_one_method(self) -> Self:
        is_pro_rata = self.method == "pro_rata"
        has_layers = bool(self.layers)
        if is_pro_rata == has_layers:
            raise ValueError('give either method = "pro_rata", or [[valuation.layers]]')
        return self


class FixedCell(Section):
    """One entry of `balance.fixed`: a cell, or with one of its two names a whole line."""

    row: Words | None = None
    column: Words | None = None
    value: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) in (2, 3):
            return dict(zip(("row", "column", "value"), value, strict=False))
        return value

    @model_validator(mode="after")
    def _names_its_place(self) -> Self:
        names_line = self.row is not None or self.column is not None
        names_cell = self.row is not None and self.column is not None
        if not names_line or (self.value is not None and not names_cell):
            raise ValueError("give a row or a column, and both with a value")
        return self


class Balance(Section):
    """`[balance]`."""

    method: Annotated[Literal["gras", "least_squares"], AnyCase] = "gras"
    totals: Location | None = None
    adjust: Annotated[
        tuple[Literal["final_demand", "primary_inputs"], ...], BeforeValidator(as_list)
    ] = ()
    fixed: tuple[FixedCell, ...] = ()
    known: Location | None = None
    reliabilities: Location | None = None

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.reliabilities is not None and self.method == "gras":
            raise ValueError('reliabilities need method = "least_squares"')
        if self.adjust and self.totals is not None:
            raise ValueError(
                "with totals, whatever that file leaves out may move, so remove adjust"
            )
        return self
