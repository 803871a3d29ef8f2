"""List every text that a catalogue must translate. `python -m tests.export.texts` prints them."""

import json
from pathlib import Path

from babel.messages.extract import extract_from_dir

from wassily.export.writers.formats import heading_of
from wassily.publication.catalogue import catalogue, split_name

ROOT = Path(__file__).parents[2]
_MEASURES = ("value_added", "income", "employment")
_FURTHER_COLUMNS = [
    *("label", "row", "column", "row_label", "column_label", "measure_label", "season", "share"),
    *("figure", "figure_label", "item_label", "factor_label"),
    *(f"output_multiplier_type_{kind}" for kind in ("i", "ii")),
    *(
        f"{measure}_{figure}_type_{kind}"
        for measure in _MEASURES
        for figure in ("effect", "multiplier")
        for kind in ("i", "ii")
    ),
]


def every_text():
    """Return the texts in the source, in the catalogue of tables, and above their columns."""
    in_source = extract_from_dir(ROOT / "src/wassily", keywords={"say": None, "Message": None})
    texts = [text for _, _, text, *_ in in_source]
    for entry in catalogue().values():
        texts += [entry.get(key) for key in ("title", "unit", "physical_unit", "note")]
    pinned = json.loads((ROOT / "tests/interface.json").read_bytes())["result columns"]
    for result, column in (name.split(".") for name in pinned):
        if split_name(result).stem in catalogue():
            texts.append(heading_of(column))
    texts += map(heading_of, _FURTHER_COLUMNS)
    return [text for text in dict.fromkeys(texts) if text and text != "{unit}"]


if __name__ == "__main__":
    print("\n".join(every_text()))
