"""Keep the nearest layout with a refusal, when no layout makes a table's sums hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from wassily.errors import InputError
from wassily.readers.accounts.reading import Reading
from wassily.readers.layout.pins import keys_of_layout, keys_of_reading
from wassily.readers.layout.sheet_block import SheetBlock
from wassily.readers.picture.readings import showing

_KEYS_OF_SUMS = ("output", "final_demand", "primary_inputs", "imports_line", "deducted")
"""Those on which the sums depend. `kind` is not among them: to state it would answer a doubt."""


@contextmanager
def showing_nearest(reading: Reading | None) -> Iterator[None]:
    """Give any refusal in the block the picture of a guessed reading, and its layout as keys."""
    try:
        with showing(reading):
            yield
    except InputError as error:
        if reading is not None and error.picture is not None:
            error.picture = replace(error.picture, layout_keys=_keys_to_correct(reading))
        raise


def _keys_to_correct(reading: Reading) -> dict[str, object]:
    """Return the keys of a layout, if it is the layout that may be at fault."""
    block = reading.block
    if not isinstance(block, SheetBlock) or not block.layout.extent:
        return {}
    is_another_kind = reading.wrong_kind is not None and reading.wrong_kind.is_titled
    if is_another_kind or reading.kind != "flows" or reading.closed == 2:
        return {}
    layout = block.layout
    of_reading = keys_of_reading(reading, block)
    keys = {
        **layout.grid.pins,
        "select": dict(layout.select),
        "transpose": layout.grid.flipped,
        **keys_of_layout(layout, block.lines),
        **{key: of_reading[key] for key in _KEYS_OF_SUMS},
    }
    return {key: value for key, value in keys.items() if value}
