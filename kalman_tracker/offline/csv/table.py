"""Read a CSV file in blocks of columns, whatever its encoding, separator and preamble."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from kalman_tracker.arrays import Floats, Ints, Texts
from kalman_tracker.errors import InputError
from kalman_tracker.offline.console import warn
from kalman_tracker.offline.csv.cells import CellError, Numbers, is_unicode, read_text, repaired

STAMP = "stamp"
BLOCK_ROWS = 2048
_HEADER_WITHIN = 200  # lines
_SEPARATORS = ",;\t| "
_SPREADSHEET_ERROR = re.compile(r"#+|#N/[AV]|#[^\Wa-z][^\sa-z]*[!?]")
_MARKED_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
Value = TypeVar("Value")


class Block(NamedTuple):
    """Consecutive rows."""

    lines: Sequence[int]  # each row's line in the file
    columns: Sequence[Sequence[str]] | Mapping[int, Sequence[str]]


@lru_cache(maxsize=1024)
def simplified(name: str) -> str:
    """A name without the differences of case and spacing that people make."""
    return re.sub(r"[\s_-]+", "_", repaired(name).lstrip("#% ")).casefold()


def _encoding(path: Path, start: bytes) -> str:
    for marks, encoding in _MARKED_ENCODINGS:
        if start.startswith(marks):
            return encoding
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive: save or unpack it as CSV.")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _split(lines: Any, separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


@contextmanager
def open_table(path: Path, expected: Collection[str]) -> Iterator["Table"]:
    """Open a file whose header has `stamp` and, probably, some of the expected names."""
    with path.open("rb") as binary:
        encoding = _encoding(path, binary.peek(256)[:256])
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        with io.TextIOWrapper(binary, encoding, errors, newline="") as text:
            yield Table(path, text, expected)


class Table:
    """An open CSV file. Whatever it cannot read raises an InputError that names the line."""

    def __init__(self, path: Path, lines: Iterator[str], expected: Collection[str]) -> None:
        self.path = path
        start = list(itertools.islice(lines, _HEADER_WITHIN))
        self.header_line, self._separator, self.header = self._find_header(start, expected)
        self._reader = _split(itertools.chain(start[self.header_line :], lines), self._separator)
        self._numbers = Numbers()
        self._first_with_mark: dict[str, tuple[int, str]] = {}
        self._guessed_encoding = False
        self._stamp_column = self.find(STAMP) or 0

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {message}")

    def _find_header(
        self, lines: list[str], expected: Collection[str]
    ) -> tuple[int, str, list[str]]:
        """Take the line and separator that give the most known names; a title may have a few."""
        known = {simplified(name) for name in (STAMP, *expected)}
        candidates = []
        for number, line in enumerate(lines, 1):
            for separator in _SEPARATORS if STAMP in line.lower() else "":
                try:
                    cells = next(_split([line.lstrip("#%\ufeff").strip(" \r\n")], separator))
                except csv.Error:
                    continue
                if separator == " " and re.search("[,;|]", line):
                    continue  # "Stamp (s);X (m)" has no column named stamp
                if STAMP in (names := set(map(simplified, cells))):
                    rank = (len(names & known), separator != " ", not line.startswith("#"), -number)
                    candidates.append((rank, (number, separator, list(map(repaired, cells)))))
        if candidates:
            return max(candidates)[1]
        for number, line in enumerate(lines, 1):
            if repaired(line):
                raise self.error(
                    number,
                    f"the file starts with {repaired(line)[:60]!r}, and has no header with a "
                    f"column named {STAMP} (in seconds). Is it a CSV file or a bag?",
                )
        raise InputError(f"{self.path} is empty.")

    def find(self, name: str) -> int | None:
        """The index of the column of this name, if there is one."""
        found = [i for i, cell in enumerate(self.header) if simplified(cell) == simplified(name)]
        if len(found) > 1:
            found = [index for index in found if self.header[index] == name]
            if len(found) != 1:
                raise self.error(self.header_line, f"two columns are named {name}: remove one.")
        return found[0] if found else None

    def blocks(self) -> Iterator[Block]:
        """Yield the rows below the header, without blank ones, comments and repeated headers."""
        lines: list[int] = []
        rows: list[list[str]] = []
        reader, width, stamp = self._reader, len(self.header), self._stamp_column
        line = self.header_line + 1
        try:
            for row in reader:
                is_usual = len(row) == width and row[stamp][:1].isdigit() and row[0][:2] != "# "
                if is_usual or self._fit(row, line):
                    lines.append(line)
                    rows.append(row)
                line = self.header_line + reader.line_num + 1
                if len(rows) == BLOCK_ROWS:
                    yield Block(lines, list(zip(*rows, strict=True)))
                    lines, rows = [], []
        except csv.Error as error:
            raise self.error(line, f"{error}. Is a quote left open, or the file damaged?") from None
        if rows:
            yield Block(lines, list(zip(*rows, strict=True)))
        self._check_decimal_mark()

    def _fit(self, row: list[str], line: int) -> bool:
        """Bring a row to the header's width, and return whether it holds data."""
        cells, width = list(map(repaired, row)), len(self.header)
        if not any(cells) or self._is_comment(cells):
            return False
        if any(cells[width:]):
            raise self.error(
                line,
                f"there are {len(row)} cells, but the header has {width}. Quote a value that "
                f"contains {self._separator!r}, and write numbers with a decimal point.",
            )
        row[:] = (row + [""] * width)[:width]
        return simplified(row[self._stamp_column]) != STAMP

    def _is_comment(self, cells: list[str]) -> bool:
        """A spreadsheet's #VALUE! or #### in a row of data is not one."""
        is_error = _SPREADSHEET_ERROR.fullmatch(cells[0]) and any(cells[1:])
        return cells[0].startswith("#") and not is_error

    def _check_decimal_mark(self) -> None:
        """1,234 and 1.234 may each be a thousand, so the file as a whole has to settle it."""
        if "," not in self._first_with_mark:
            return
        if "." in self._first_with_mark:
            (first_line, first), (line, cell) = sorted(self._first_with_mark.values())
            doubt = f"{cell!r} has another decimal mark than {first!r} in line {first_line}"
        elif self._numbers.comma_is_decimal or self._separator == ";":
            return
        else:
            line, cell = self._first_with_mark[","]
            doubt = f"the comma in {cell!r} may mark decimals or thousands"
        raise self.error(line, f"{doubt}. Save numbers with one mark and no thousands separator.")

    def _each(self, block: Block, column: int, read: Callable[[str], Value]) -> list[Value]:
        """Convert each distinct cell of a column once."""
        cells, values = block.columns[column], {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = read(cell)
            except CellError as error:
                message = f"{self.header[column]} is {repaired(cell)[:60]!r}, {error}"
                raise self.error(block.lines[cells.index(cell)], message) from None
            if len(self._numbers.marks) > len(self._first_with_mark):
                [mark] = self._numbers.marks - self._first_with_mark.keys()
                self._first_with_mark[mark] = (block.lines[cells.index(cell)], repaired(cell))
        return list(map(values.__getitem__, cells))

    def stamps(self, block: Block) -> Ints:
        """The stamps in nanoseconds."""
        return np.array(self._each(block, self._stamp_column, self._numbers.stamp), dtype=np.int64)

    def numbers(self, block: Block, column: int) -> Floats:
        """A column of numbers, with NaN for an empty cell."""
        if (values := self._numbers.all_at_once(block.columns[column])) is not None:
            return values
        return np.array(self._each(block, column, self._numbers.number))

    def texts(self, block: Block, column: int) -> Texts:
        cells = block.columns[column]
        if not self._guessed_encoding and not is_unicode("".join(cells)):
            self._guessed_encoding = True
            row = [is_unicode(cell) for cell in cells].index(False)
            warn(
                f"{self.path}, line {block.lines[row]} is not UTF-8. Read as Windows-1252, its "
                f"{self.header[column]} is {read_text(cells[row])!r}. If that is wrong, save the "
                "file as UTF-8."
            )
        return np.array(self._each(block, column, read_text), dtype=object)
