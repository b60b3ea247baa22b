"""Reads and writes CSV and spreadsheet tables. Every cell is a string, so an account number keeps all its digits."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from evaluator.core.limits import SET_BYTES
from evaluator.core.problems import suggestion

_DELIMITERS = ",;\t|"
_DELIMITER_LINE = re.compile(r'"?sep=(.)"?[,;]*[\r\n]', re.IGNORECASE)
_ROWS_ABOVE_HEADER = 50
# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe comes first.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")
_FORCED_TEXT = re.compile(r'="([^"]*)"')
_ROUNDED_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d\d")

csv.field_size_limit(SET_BYTES)


class TableError(Exception):
    """A table cannot be read or written.

    `row` counts as a spreadsheet does and `line` as a text editor does; they differ once a cell has two lines.
    """

    def __init__(self, message: str, row: int = 0, column: str = "", line: int = 0) -> None:
        super().__init__(message, row, column, line)
        self.message, self.row, self.column, self.line = message, row, column, line or row or 1

    def __str__(self) -> str:
        place = [f"row {self.row}"] if self.row else []
        if self.column:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.message}" if place else self.message


class Row(NamedTuple):
    number: int
    line: int
    # Every column of the table, trimmed, with `\n` between the lines of a cell.
    cells: dict[str, str]


class Table(NamedTuple):
    # Each column's position, counted from 1.
    columns: dict[str, int]
    rows: list[Row]


MARK_KINDS = ("hidden sheet", "hidden column", "hidden row", "struck-through row")
# How each warning about a mark ends.
READ_ANYWAY = "in the workbook, but is read like any other"


class Mark(NamedTuple):
    """A part of a workbook's sheet that looks deleted. `kind` is one of MARK_KINDS."""

    kind: str
    row: int = 0
    column: str = ""

    def describe(self, sheet: str) -> str:
        part = f"row {self.row} of " if self.row else f"column {self.column} of " if self.column else ""
        looks = "is hidden" if self.kind.startswith("hidden") else "has struck-through text"
        return f"{part}the sheet '{sheet}' {looks} {READ_ANYWAY}"


class _Written(NamedTuple):
    number: int
    line: int
    cells: Sequence[str]


@dataclass(frozen=True)
class Sheet:
    """CSV text, whose delimiter is known only once its header is found, or the cells of a workbook's sheet."""

    name: str
    content: str | Sequence[Sequence[str]]
    marks: Sequence[Mark] = ()

    def table(
        self, known: Iterable[str] | Mapping[str, str], required: Iterable[str] = (), *, others: bool = False
    ) -> Table:
        """The rows under the header. `known` may map each spelling of a header to its column's name.

        Any other header is an error, or with `others` a column under its own name.
        """
        names, needed = _by_spelling(known), list(required)
        delimiter, header = self._find_header(names, needed)
        columns = _columns(header, names, needed, others)
        width = max(columns.values())
        unnamed = [index for index in range(width) if index + 1 not in columns.values()]
        rows = []
        for written in self._rows(delimiter):
            if written.number < header.number:
                _check_title(written, len(columns))
            elif written.cells != header.cells and any(cell.strip() for cell in written.cells):
                _check_unnamed(written, [*unnamed, *range(width, len(written.cells))])
                cells = {name: self._cell(written, name, position) for name, position in columns.items()}
                rows.append(Row(written.number, written.line, cells))
        return Table(columns, rows)

    def header(self, known: Iterable[str] | Mapping[str, str], required: Sequence[str]) -> tuple[int, list[str]] | None:
        """The number and the columns of the row that `table` would take for the header, if it has those required."""
        names = _by_spelling(known)
        try:
            _, header = self._find_header(names, list(required))
        except TableError:
            return None
        columns = [names.get(fold(cell), cell) for cell in header.cells if cell.strip()]
        return (header.number, columns) if set(columns).issuperset(required) else None

    def header_cells(self, known: Iterable[str] | Mapping[str, str], required: Sequence[str]) -> list[str]:
        """The headers as they are written, in the row that `table` would take for the header."""
        return _filled(self._find_header(_by_spelling(known), list(required))[1])

    def first_cells(self) -> list[str]:
        """The fullest of the first rows, which is the likeliest header where no header is known."""
        rows = []
        for delimiter in self._delimiters():
            with suppress(TableError):
                rows += [_filled(written) for written in islice(self._rows(delimiter), 3)]
        return max(rows, key=len, default=[])

    def layout(self, known: Iterable[str] | Mapping[str, str], required: Sequence[str]) -> tuple[str, int]:
        """The delimiter that `table` would use, and the line of its header."""
        delimiter, header = self._find_header(_by_spelling(known), list(required))
        return delimiter, header.line

    def _find_header(self, names: Mapping[str, str], required: list[str]) -> tuple[str, _Written]:
        """The row and the delimiter that give the most known headers."""
        best: tuple[tuple[int, int], str, _Written] | None = None
        failure = None
        for delimiter in self._delimiters():
            try:
                for written in islice(self._rows(delimiter), _ROWS_ABOVE_HEADER):
                    found = {names.get(fold(cell)) for cell in written.cells} - {None}
                    # A title may be a header's word, but a row of values never replaces a whole header.
                    score = (len(found.intersection(required)), len(found))
                    if found and (best is None or score > best[0]):
                        best = score, delimiter, written
            except TableError as error:
                failure = failure or error
        if best is None:
            wanted = ", ".join(required or dict.fromkeys(names.values()))
            raise failure or TableError(f"there is no header row; it should name the columns {wanted}")
        return best[1:]

    def _delimiters(self) -> str:
        if not isinstance(self.content, str):
            return ","
        declared = _DELIMITER_LINE.match(self.content)
        return declared[1] if declared else _DELIMITERS

    def _rows(self, delimiter: str) -> Iterator[_Written]:
        if not isinstance(self.content, str):
            yield from (_Written(number, number, cells) for number, cells in enumerate(self.content, 1))
            return
        lines = io.StringIO(self.content, newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        number, line = 1, 1
        try:
            for cells in reader:
                yield _Written(number, line, cells)
                number, line = number + 1, reader.line_num + 1
        except csv.Error:
            cause = 'a quoted cell does not end at its closing quote; write a quote inside one as ""'
            raise TableError(cause, number, line=line) from None

    def _cell(self, written: _Written, column: str, position: int) -> str:
        text = written.cells[position - 1].strip() if position <= len(written.cells) else ""
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        if not text or not isinstance(self.content, str):
            return text
        if text[0] == "'" and _FORMULA_START.match(text):
            return text[1:]
        if text[0] == "=" and (forced := _FORCED_TEXT.fullmatch(text)):
            return forced[1]
        if text[0] == "'" and _ROUNDED_NUMBER.fullmatch(text, 1):
            return text[1:]
        if _ROUNDED_NUMBER.fullmatch(text):
            cause = (
                f"{text} is a long number that a spreadsheet has rounded; format the column as text and enter it again"
            )
            raise TableError(cause, written.number, f"'{column}'", written.line)
        return text


def read_csv(text: str, name: str = "") -> Sheet:
    return Sheet(name, text.lstrip("\ufeff"))


def write_csv(rows: Iterable[Iterable[object]]) -> str:
    return "".join(csv_lines(rows))


def csv_lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """A row at a time, for streaming. No cell can run as a formula, and `read_csv` gives each back as it was."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in rows:
        writer.writerow(inert("" if cell is None else str(cell)) for cell in row)
        yield buffer.getvalue()
        buffer.seek(0)
        buffer.truncate()


def fold(header: str) -> str:
    """Normalizes a header: `Functional Condition`, `functional_condition` and `functionalCondition` are equal."""
    return re.sub(r"[\W_]+", "", header.casefold())


def column_letter(position: int) -> str:
    before, last = divmod(position - 1, 26)
    return (column_letter(before) if before else "") + chr(ord("A") + last)


def _filled(written: _Written) -> list[str]:
    return [cell.strip() for cell in written.cells if cell.strip()]


def _by_spelling(known: Iterable[str] | Mapping[str, str]) -> dict[str, str]:
    spellings = known.items() if isinstance(known, Mapping) else ((name, name) for name in known)
    return {fold(spelling): name for spelling, name in spellings}


def inert(text: str) -> str:
    """Escapes a cell that a spreadsheet would run as a formula, or that looks like a rounded number."""
    is_formula = _FORMULA_START.match(text) and not _PLAIN_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula or _ROUNDED_NUMBER.fullmatch(text) else text


def _columns(header: _Written, names: Mapping[str, str], required: list[str], others: bool) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, cell in enumerate(header.cells, 1):
        if not (written := cell.strip()):
            continue
        name, cause = names.get(fold(written), written), ""
        if fold(written) not in names and not others:
            choices = list(dict.fromkeys(names.values()))
            hint = suggestion(written.lower(), choices) or f"; the columns are {', '.join(choices)}"
            cause = f"unknown column '{written}'{hint}"
        elif name in columns:
            cause = f"'{written}' is already the header of column {column_letter(columns[name])}"
        if cause:
            raise TableError(cause, header.number, column_letter(position), header.line)
        columns[name] = position
    if missing := [name for name in required if name not in columns]:
        raise TableError(f"the header has no column '{missing[0]}'", header.number, line=header.line)
    return columns


def _check_title(written: _Written, columns: int) -> None:
    """Sorting a sheet can move the header below some of its rows, and those must not be lost."""
    filled = sum(1 for cell in written.cells if cell.strip())
    if filled > 2 or filled == columns == 2:
        cause = "this row stands above the header but is too full for a title; move it below or remove it"
        raise TableError(cause, written.number, line=written.line)


def _check_unnamed(written: _Written, indexes: list[int]) -> None:
    for index in indexes:
        if index < len(written.cells) and (text := written.cells[index].strip()):
            cause = f"'{text[:60]}' is in a column without a header; a cell that holds the delimiter needs quotes"
            raise TableError(cause, written.number, column_letter(index + 1), written.line)
