"""A file's rows of cells: CSV with any usual separator, a workbook or Parquet, packed or not."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from clinic_env import limits
from clinic_env.errors import InputError, some, suggest
from clinic_env.files.text import decode, read_bytes

Row = Sequence[Any]
Rows = Iterator[tuple[int, Row]]  # with the row's number, as an editor or a spreadsheet shows it
TOP_ROWS = 100  # the header is looked for among these
# The bytes with which each kind of file begins.
ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
XLS = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet")


def open_rows(path: Path, sheet: str | None, score: Callable[[list[Row]], Any]) -> tuple[Rows, str, list[str]]:
    """Return a file's rows, their separator if it has one, and notes.

    Of the possible sheets or separators, the one is taken whose top rows get the highest `score`.
    """
    _count_rows_first(path)
    data = _unpacked(read_bytes(path, limits.DEMAND_FILE_BYTES), path)
    if data.startswith((ZIP, XLS)):
        return _workbook_rows(data, path, sheet, score)
    if sheet is not None:
        raise InputError(f"{path}: --sheet {sheet}: the file is no workbook, and has no sheets")
    if data.startswith(PARQUET) and data.endswith(PARQUET):
        return _parquet_rows(data, path), "", []
    text = decode(data, str(path))
    del data
    _check_size(path, text.count("\n"), 1)
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE)
    separators = [declared[1]] if declared else [",", ";", "\t", "|"]
    separator = max(separators, key=lambda each: score(_top(text, each)))
    _check_size(path, 1, text.count(separator), widest=limits.FILE_CELLS)
    return _text_rows(text, separator, path), separator, []


def _count_rows_first(path: Path) -> None:
    """In pieces, so that a file with too many rows is refused without being held in memory."""
    with suppress(OSError):  # `read_bytes` reports it
        if path.is_file() and path.stat().st_size <= limits.DEMAND_FILE_BYTES:
            with path.open("rb") as file:
                _check_size(path, sum(piece.count(b"\n") for piece in iter(lambda: file.read(2**20), b"")), 1)


def _unpacked(data: bytes, path: Path) -> bytes:
    """What a gzip file holds, or a zip archive of one table. Anything else is returned as it is."""
    most = limits.DEMAND_FILE_BYTES
    try:
        if data.startswith(GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
        elif data.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "xl/workbook.xml" not in archive.namelist():
                    data = archive.open(_only_table(archive.namelist(), path)).read(most + 1)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a readable xlsx workbook, zip or gzip file: {error}") from None
    _check_unpacked(path, len(data))
    return data


def _only_table(members: list[str], path: Path) -> str:
    tables = [name for name in members if name.lower().endswith(TABLES) and not Path(name).name.startswith(".")]
    tables = [name for name in tables if not name.lower().endswith(".txt")] or tables  # beside a table, it is a readme
    if len(tables) != 1:
        raise InputError(
            f"{path}: a zip archive of {len(tables)} tables ({some(tables or members)}); give one table, as CSV or xlsx"
        )
    return tables[0]


def _parquet_rows(data: bytes, path: Path) -> Rows:
    """As text, so that it reads like the same table in CSV. The names are row 1."""
    try:
        import pyarrow as arrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(f"{path}: reading Parquet needs an extra: pip install 'clinic-env[parquet]'") from None
    try:
        file = ParquetFile(io.BytesIO(data))
        names = [field.name for field in file.schema_arrow if not arrow.types.is_nested(field.type)]
        _check_size(path, file.metadata.num_rows, len(names))
        yield 1, names
        number = 2
        size = 0
        for batch in file.iter_batches(10_000, columns=names):
            texts = [column.cast(arrow.string()).fill_null("") for column in batch.columns]
            size += sum(column.nbytes for column in texts)
            _check_unpacked(path, size)
            yield from enumerate(zip(*(column.to_pylist() for column in texts), strict=True), number)
            number += len(batch)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{path}: not a readable Parquet file: {error}") from None


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def _top(text: str, separator: str) -> list[Row]:
    try:
        lines = islice(_lines(text[:1_000_000]), TOP_ROWS)
        return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _text_rows(text: str, separator: str, path: Path) -> Rows:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num - number > TOP_ROWS:
                raise csv.Error("a quotation mark is never closed")
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: row {number}: {error}") from None


def _workbook_rows(
    data: bytes, path: Path, sheet: str | None, score: Callable[[list[Row]], Any]
) -> tuple[Rows, str, list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(ZIP):  # an xls sheet cannot exceed 65,536 rows of 256 cells
            _check_workbook(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if sheet is not None and sheet not in names:
            raise InputError(f"{path}: --sheet: there is no sheet '{sheet}'; {suggest(sheet, names)}")

        def top_score(name: str) -> Any:
            return score(list(book.get_sheet_by_name(name).to_python(nrows=TOP_ROWS)))

        chosen = sheet or (max(names, key=top_score) if len(names) > 1 else names[0])
        rows = book.get_sheet_by_name(chosen).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, IndexError, NotImplementedError) as error:
        raise InputError(f"{path}: not a readable xlsx or xls workbook, or one with a password: {error}") from None
    except BaseException as error:  # the reader's Rust code panics with a class that cannot be imported
        if not isinstance(error, OverflowError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"{path}: a cell holds a date or a time that is out of range: {error}") from None
    notes = [f"read sheet '{chosen}' of {len(names)}; --sheet takes another"] if len(names) > 1 and not sheet else []
    return enumerate(rows, 1), "", notes


def _check_workbook(data: bytes, path: Path) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell in a small file could take all memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(f"{path}: a zip archive but no xlsx workbook; save it as xlsx or CSV")
        _check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                xml = archive.read(name)
                for cell, value in re.findall(rb' r="(\w+)"[^>]* s="[1-9][^>]*><v>(-\d[\d.]*(?:[eE]\+?\d+)?)<', xml):
                    if float(value) < -1e11:  # as a date, it would crash the reader
                        raise InputError(
                            f"{path}: cell {cell.decode()}: {value.decode()} is neither a date nor a count"
                        )
                letters = max(set(re.findall(rb' r="([A-Z]+)\d', xml)), key=lambda s: (len(s), s), default=b"")
                columns = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
                _check_size(path, max(map(int, re.findall(rb' r="(\d{1,10})"', xml)), default=0), columns)


def _check_unpacked(path: Path, size: int) -> None:
    if size > limits.DEMAND_FILE_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {limits.DEMAND_FILE_BYTES / 1e6:g} MB")


def _check_size(path: Path, rows: int, columns: int, widest: int = limits.COLUMNS) -> None:
    if rows > limits.ROWS or columns > widest or rows * columns > limits.FILE_CELLS:
        raise InputError(
            f"{path}: beyond the limits of {limits.ROWS:,} rows, {limits.COLUMNS:,} columns "
            f"and {limits.FILE_CELLS:,} cells"
        )
