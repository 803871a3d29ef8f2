"""Read CSV, TSV and their kin. A large file's numbers go straight into the array."""

import codecs
import csv
import io
import re
import tempfile
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from wassily.analysis.arrays import Array
from wassily.analysis.cores import THREADS
from wassily.encoding import detect_encoding, is_unicode
from wassily.errors import InputError
from wassily.progress import progress_reporter
from wassily.readers import limits
from wassily.readers.cells import BLANK, DECISIVE, MARK, NUMBER, Decimal, read_cell
from wassily.readers.formats.unpack import Payload
from wassily.readers.grid import Grid, Row, fill_row, grid_from_rows
from wassily.tables.table import Note

LARGE_BYTES = 1 << 20
NARROW_COLUMNS = 40
_HEAD_LINES = 12
_LABEL_COLUMNS = 6
_BATCH_BYTES = 8 << 20
_DELIMITERS = ",;\t|"


class DelimitedText:
    """A text file, with its encoding and delimiter worked out."""

    def __init__(self, payload: Payload, encoding: str | None, stack: ExitStack) -> None:
        self.name = payload.name
        self.size = payload.size
        self.line_count, sample, lone_returns = _survey(payload.stream, self.name)
        codec = detect_encoding(sample, self.name, encoding)
        self.notes: tuple[Note, ...] = ()
        self.pins: dict[str, object] = {}
        if not is_unicode(codec) and encoding is None:
            self.pins["encoding"] = codec
            text = (
                f"The file is not UTF-8 and was read as {codec}. If names look wrong, set encoding."
            )
            self.notes = (Note("interpreted", text),)
        self.stream = payload.stream
        if codec != "utf-8" or lone_returns:
            self.stream = _as_utf8(payload.stream, codec, self.name, stack)
            self.line_count = _survey(self.stream, self.name)[0]
        self.stream.seek(0)
        head = b"".join(
            islice(self.stream, 200) if self.size < 50 * LARGE_BYTES else islice(self.stream, 30)
        )
        self.delimiter, self._declared = _delimiter(head[: 4 << 20].decode(errors="replace"))
        self._corner: list[str] = []
        if _lacks_corner([fields for _, fields in islice(self._records(), 3)]):
            self._corner = [""]

    def head(self, decimal: Decimal | None, lines: int = 200) -> Grid:
        """Return the grid of the first lines."""
        return self._grid(dict(islice(self._records(), lines)), decimal)

    def columns(self, names: list[str], skipped: int) -> pd.DataFrame | None:
        """Return a long file's lines as categorical columns, or None if they are irregular."""
        limits.require_memory(3 * self.size, f"Reading {self.name}")
        self.stream.seek(0)
        try:
            table = arrow_csv.read_csv(
                self.stream,
                arrow_csv.ReadOptions(column_names=names, skip_rows=skipped + self._declared),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
                ),
            )
        except pa.ArrowInvalid:
            return None
        lines: pd.DataFrame = table.to_pandas()
        return lines.set_axis(pd.RangeIndex(skipped + 1, skipped + 1 + len(lines)))

    def first_fields(self) -> list[str]:
        """Return the fields of the first line."""
        return next((fields for _, fields in self._records()), [])

    def batches(self, names: list[str]) -> Iterator[pa.RecordBatch]:
        """Yield the lines under the header, as columns of text with these names."""
        self.stream.seek(0)
        yield from arrow_csv.open_csv(
            self.stream,
            arrow_csv.ReadOptions(
                column_names=names,
                skip_rows=1 + self._declared,
                block_size=2 * _BATCH_BYTES,
                use_threads=False,
            ),
            arrow_csv.ParseOptions(
                delimiter=self.delimiter,
                invalid_row_handler=lambda row: "error" if row.text.strip() else "skip",
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )

    def grid(self, decimal: Decimal | None) -> Grid:
        """Return all the cells."""
        limits.require_at_most(self.line_count, limits.MAX_ROWS, "lines", self.name)
        if self.size > LARGE_BYTES:
            head = self.head(decimal, _HEAD_LINES)
            if head.numbers.shape[1] > 10 * NARROW_COLUMNS and (
                large := self._large(head, decimal)
            ):
                return large
        limits.require_memory(40 * self.size, f"Reading {self.name}")
        return self._grid(dict(self._records()), decimal)

    def _grid(self, rows: dict[int, list[str]], decimal: Decimal | None) -> Grid:
        grid = grid_from_rows(rows, self.name, decimal=decimal)
        self.stream.seek(-1, io.SEEK_END)
        # Where commas part the fields and none is quoted, a point is the decimal separator.
        settled = self.delimiter == "," and not any("," in c for row in rows.values() for c in row)
        return replace(
            grid,
            notes=self.notes,
            pins=self.pins,
            cut_short=self.stream.read(1) != b"\n",
            decimal=None if settled else grid.decimal,
        )

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        self.stream.seek(0)
        lines = (self._decoded(line) for line in islice(self.stream, self._declared, None))
        reader = csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=self.delimiter != "\t"
        )
        try:
            for number, fields in enumerate(reader):
                limits.require_at_most(len(fields), limits.MAX_COLUMNS, "columns", self.name)
                if any(field.count("\n") > 30 for field in fields[-2:]):
                    raise csv.Error("a quotation mark is never closed")
                if fields:
                    yield number, [*(() if number else self._corner), *map(_unwrapped, fields)]
        except csv.Error as error:
            raise InputError(
                f"{self.name} cannot be read as CSV near line {reader.line_num}: {error}. Check "
                "its quotation marks, or save the table again."
            ) from error

    def _decoded(self, line: bytes) -> str:
        try:
            return line.decode().lstrip("\ufeff").replace("\x1a", "")
        except UnicodeDecodeError as error:
            raise InputError(
                f"{self.name} mixes UTF-8 with another encoding, or is cut off in mid-character. "
                "Save it again as UTF-8."
            ) from error

    def _fields(self, line: bytes) -> list[str]:
        reader = csv.reader(
            [self._decoded(line)], delimiter=self.delimiter, skipinitialspace=self.delimiter != "\t"
        )
        try:
            return [_unwrapped(field) for field in next(reader, [])]
        except csv.Error as error:
            raise InputError(f"{self.name} cannot be read as CSV: {error}.") from error

    def _logical_lines(self) -> Iterator[bytes]:
        self.stream.seek(0)
        for line in islice(self.stream, self._declared, None):
            for _ in range(30):  # a quoted label can run over several lines
                if b'"' not in line or line.count(b'"') % 2 == 0:
                    break
                line += self.stream.readline()
            yield line.rstrip(b"\r\n")

    def _large(self, head: Grid, decimal: Decimal | None) -> Grid | None:
        """Read a wide file in batches, or return None if it is too irregular for that."""
        width = head.numbers.shape[1]
        separator: Decimal = decimal or head.decimal or "."
        decisive = bool((head.kinds[-3:, _LABEL_COLUMNS:] == DECISIVE).sum() > 20)
        settled = decisive or head.decimal is None
        limits.require_at_most(self.line_count * width, limits.MAX_CELLS, "cells", self.name)
        limits.require_memory(18 * self.line_count * width, f"Reading {self.name}")
        numbers = np.zeros((self.line_count, width))
        kinds = np.zeros((self.line_count, width), dtype=np.int8)
        lengths = np.zeros(self.line_count, dtype=np.intp)
        written: dict[int, Row] = {}
        in_head = {row: k for k, row in enumerate(head.row_numbers.tolist())}
        read = lru_cache(1 << 16)(lambda text: read_cell(text, separator))
        comma = self.delimiter.encode()
        labels = re.compile(
            rb'(?:(?:"(?:[^"]|"")*"|[^"%b]*)[%b]){%d}' % (comma, comma, _LABEL_COLUMNS)
        )

        def read_batch(count: int, batch: list[bytes]) -> bool:
            """Fill in the rows from `count` on, and say whether none is too long."""
            slow, fast, tails = [], [], []
            for row, line in enumerate(batch, count):
                start = labels.match(line) if row >= _HEAD_LINES else None
                tail = line[start.end() :] if start else b""
                if start and (settled or not re.search(rb"[.,]", tail)):
                    fast.append((row, line[: start.end() - 1]))
                    tails.append(tail)
                else:
                    slow.append(row)
            parsed = _parse_tails(tails, width - _LABEL_COLUMNS, comma, separator)
            for (row, lead), values in zip(fast, parsed, strict=True):
                if values is None:
                    slow.append(row)
                    continue
                written[row], lengths[row] = self._fields(lead), width
                fill_row(numbers[row], kinds[row], written[row], read)
                numbers[row, _LABEL_COLUMNS:], kinds[row, _LABEL_COLUMNS:] = values, NUMBER
                if (blank := np.flatnonzero(np.isnan(values)) + _LABEL_COLUMNS).size:
                    numbers[row, blank], kinds[row, blank] = 0, BLANK
            for row in slow:
                fields = [*(() if row else self._corner), *self._fields(batch[row - count])]
                if any(fields[width:]):
                    return False
                lengths[row] = len(fields)
                if (k := in_head.get(row)) is not None and head.written[k] == fields:
                    numbers[row], kinds[row] = head.numbers[k], head.kinds[k]
                else:
                    fill_row(numbers[row], kinds[row], fields[:width], read)
                has_words = row < _HEAD_LINES or kinds[row, _LABEL_COLUMNS:].max() >= MARK
                written[row] = fields if has_words else fields[:_LABEL_COLUMNS]
            return True

        count, working = 0, deque[Future[bool]]()
        progress = progress_reporter(f"{self.name}: reading the cells", numbers.size)
        with ThreadPoolExecutor(THREADS) as pool:
            for batch in _batches(self._logical_lines()):
                working.append(pool.submit(read_batch, count, batch))
                count += len(batch)
                progress(count / self.line_count)
                if len(working) > THREADS and not working.popleft().result():
                    return None
            if not all(future.result() for future in working):
                return None
        return replace(
            head,
            numbers=numbers[:count],
            kinds=kinds[:count],
            written=written,
            row_numbers=np.arange(count),
            lengths=lengths[:count],
            decimal=None if settled else head.decimal,
        )


def _survey(stream: IO[bytes], name: str) -> tuple[int, bytes, bool]:
    """Return the line count, a sample for the encoding, and whether lines end in a bare return."""
    stream.seek(0)
    lines, since_break, sample, lone_returns = 1, 0, b"", False
    while piece := stream.read(1 << 20):
        breaks = int(np.count_nonzero(np.frombuffer(piece, np.uint8) == 10))
        if not sample:
            lone_returns = piece.count(b"\r") > 2 * breaks + 1 or (
                not breaks and b"\r" in piece[:-1]
            )
        lines += breaks
        since_break = 0 if breaks or (lone_returns and b"\r" in piece) else since_break + len(piece)
        limits.require_at_most(since_break, limits.MAX_LINE_BYTES, "bytes in a line", name)
        if not sample or (len(sample) < 4 << 20 and not piece.isascii()):
            # Pieces are cut at line ends, so that no character is cut in two.
            start = piece.find(b"\n") + 1 if sample else 0
            sample += piece[
                start : piece.rfind(b"\n") + 1 if len(piece) == 1 << 20 and breaks else None
            ]
    return lines, sample, lone_returns


def _as_utf8(stream: IO[bytes], encoding: str, name: str, stack: ExitStack) -> IO[bytes]:
    stream.seek(0)
    target = stack.enter_context(tempfile.SpooledTemporaryFile(32 << 20))  # noqa: SIM115
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    try:
        while piece := stream.read(1 << 20):
            target.write(decoder.decode(piece).encode())
        target.write(decoder.decode(b"", final=True).encode())
    except UnicodeError as error:
        raise InputError(
            f"{name} is not valid {encoding} text; it may be truncated. Save it again as UTF-8, or "
            "set encoding."
        ) from error
    if not target.tell():
        raise InputError(f"{name} is empty. Export or download the table again.")
    return target


def _delimiter(head: str) -> tuple[str, int]:
    """Return the delimiter, and the number of lines that only declare it, as Excel's sep= does."""
    if declared := re.match(r'\ufeff?"?sep=([,;\t|])"?[,;\t|]*\s*?\n', head, re.IGNORECASE):
        return declared[1], 1
    if re.match(r'\ufeff?"[^"\n]*"( "[^"\n]*")+\r?\n"[^"\n]*" [-\d"N]', head):  # R's write.table
        return " ", 0

    def score(delimiter: str) -> tuple[float, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(
                row for row in csv.reader(io.StringIO(head), delimiter=delimiter) if len(row) > 1
            )
        if not rows:
            return 0, 0
        width, regular = Counter(map(len, rows)).most_common(1)[0]
        # The right delimiter leaves whole numbers. Commas would cut 1,5;2,5 into 1, 5;2 and 5.
        whole = sum(
            any(BLANK < read_cell(field, d)[0] < MARK for d in (".", ","))
            - 2 * bool(re.search(r"\d[;\t|]|[;\t|][-\d]", field))
            for row in rows
            for field in row[:30]
        )
        return whole + regular / 2 + len(rows) / 2, width

    present = [delimiter for delimiter in _DELIMITERS if delimiter in head]
    if len(present) < 2:
        return (present[0] if present else ","), 0
    return max(present, key=score), 0


def _lacks_corner(rows: list[list[str]]) -> bool:
    """Say whether the header starts with the first sector, with no field above the row names."""
    return (
        len(rows) == 3
        and len(rows[0]) + 1 == len(rows[1]) == len(rows[2])
        and bool(rows[0][0])
        and rows[0][:2] == [rows[1][0], rows[2][0]]
    )


def _unwrapped(field: str) -> str:
    """Take a code out of the ="01" that keeps Excel from dropping its zero."""
    return field[2:-1] if field.startswith('="') and field.endswith('"') else field


def _batches(lines: Iterator[bytes]) -> Iterator[list[bytes]]:
    batch: list[bytes] = []
    size = 0
    for line in lines:
        batch.append(line)
        size += len(line) + 1000
        if size > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def _parse_tails(tails: list[bytes], width: int, comma: bytes, decimal: str) -> list[Array | None]:
    """Return each line's numbers, with NaN for a blank, or None for a line with anything else.

    Arrow is slow on thousands of columns but fast on one, so the cells are stacked into one.
    """
    if not tails:
        return []
    # An infinity marks each line's end, so that a short or long line cannot shift the rest.
    stacked = np.frombuffer(bytearray(b"\ninf\n").join([*tails, b""]), np.uint8)
    for start in range(0, len(stacked), 1 << 19):
        piece = stacked[start : start + (1 << 19)]
        piece -= (piece == ord(comma)).view(np.uint8) * np.uint8(ord(comma) - 10 & 255)
    try:
        column = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(stacked)),
            arrow_csv.ReadOptions(column_names=["value"], use_threads=False),
            arrow_csv.ParseOptions(delimiter="\x1f", ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types={"value": pa.float64()}, null_values=[""], decimal_point=decimal
            ),
        )[0]
        values = column.to_numpy().reshape(len(tails), width + 1)
        unusual = values.size - np.count_nonzero(np.isfinite(values)) - column.null_count
        if unusual == len(tails) and np.isposinf(values[:, -1]).all():
            return list(values[:, :-1])
    except (pa.ArrowInvalid, ValueError):
        pass
    if len(tails) == 1:
        return [None]
    half = len(tails) // 2
    return [
        *_parse_tails(tails[:half], width, comma, decimal),
        *_parse_tails(tails[half:], width, comma, decimal),
    ]
