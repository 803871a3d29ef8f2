"""Add to a finished workbook what XlsxWriter cannot write: tagged headings, and its language."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

_FIRST_HEADING_STYLE = 16
"""The number of the built-in style Heading 1, in ECMA-376 part 1, section 18.8.7."""
_COLUMN_NAME = re.compile(r'(<tableColumn id="\d+" name=")([^"]*)')
_LIKE_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def save_tagged(
    workbook: bytes, path: Path, headings: Mapping[int, Sequence[Any]], language: str
) -> None:
    """Save a workbook in which the cells of some formats have the styles Heading 1, 2 and so on.

    `headings` has XlsxWriter's formats for each level, once its workbook has been closed.
    """
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for member in source.infolist():
            content = source.read(member)
            if member.filename == "xl/styles.xml":
                content = _with_heading_styles(content.decode(), headings).encode()
            elif member.filename == "docProps/core.xml":
                content = _with_language(content.decode(), language).encode()
            elif member.filename.startswith("xl/tables/"):
                content = _COLUMN_NAME.sub(_escape_column_name, content.decode()).encode()
            target.writestr(member, content)


def _with_heading_styles(styles: str, headings: Mapping[int, Sequence[Any]]) -> str:
    for level, of_level in headings.items():
        heading = of_level[0]
        font = f'numFmtId="0" fontId="{heading.font_index}" fillId="0" borderId="0"'
        styles, number = _append_style(styles, "cellStyleXfs", f"<xf {font}/>")
        built_in = _FIRST_HEADING_STYLE + level - 1
        style = f'<cellStyle name="Heading {level}" xfId="{number}" builtinId="{built_in}"/>'
        styles, _ = _append_style(styles, "cellStyles", style)

        before, start, cell_formats = styles.partition("<cellXfs ")
        lead, *formats = cell_formats.split("<xf ")
        for position in (cell_format.xf_index for cell_format in of_level):
            formats[position] = formats[position].replace('xfId="0"', f'xfId="{number}"', 1)
        styles = before + start + "<xf ".join([lead, *formats])
    return styles


def _append_style(styles: str, collection: str, element: str) -> tuple[str, int]:
    """Return the styles with one more element in a collection, and that element's position."""
    opening = re.search(rf'<{collection} count="(\d+)"', styles)
    assert opening is not None
    position = int(opening[1])
    styles = styles.replace(opening[0], f'<{collection} count="{position + 1}"')
    return styles.replace(f"</{collection}>", f"{element}</{collection}>"), position


def _with_language(properties: str, language: str) -> str:
    end = "</cp:coreProperties>"
    return properties.replace(end, f"<dc:language>{escape(language)}</dc:language>{end}")


def _escape_column_name(match: re.Match[str]) -> str:
    """Spell a column's name as its header cell is spelled, since the two must be the same."""
    name = _LIKE_AN_ESCAPE.sub("_x005F_", match[2])
    return match[1] + name.replace("&#xA;", "_x000a_")
