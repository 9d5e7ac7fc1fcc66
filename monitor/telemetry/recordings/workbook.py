"""An .xlsx workbook as tab-separated text, so that a sheet is read as any other table is."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from monitor.errors import InputError
from monitor.telemetry.notices import listed
from monitor.telemetry.recordings.grid import find_header
from monitor.telemetry.recordings.header import Labels
from monitor.text import quoted
from monitor.text.files import MAX_FILE, Progress

_ROWS = 2**20
"""The most that a sheet can hold."""
_BLOCK = 2**18


class Workbook:
    def __init__(self, path: Path) -> None:
        try:
            from openpyxl import load_workbook
        except ImportError:
            raise InputError(
                'is an .xlsx workbook; save it as CSV, or install the extra: pip install ".[xlsx]"'
            ) from None
        with _reading(), zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("is a ZIP archive, and no .xlsx workbook; unpack it, or save it as CSV")
            # Sheets are streamed, but the other parts are held in memory.
            held = (part for part in archive.infolist() if not part.filename.startswith("xl/worksheets/"))
            if sum(part.file_size for part in held if part.filename.endswith(".xml")) > MAX_FILE:
                raise InputError(
                    f"its text and styles unpack to more than {MAX_FILE >> 20} MiB; save it as CSV"
                )
            stored = io.BytesIO(path.read_bytes())
            book: Any = load_workbook(stored, read_only=True, data_only=True, keep_links=False)
        self._book, self.is_1904 = book, book.epoch.year == 1904
        # openpyxl would round times to milliseconds, and make a date of a clock that passes midnight.
        self._dated, book._date_formats = book._date_formats, set()

    def blocks(self, labels: Labels, progress: Progress) -> Iterator[str]:
        """Blocks of lines, a line for each row of the sheet that has our readings."""
        sheets = {sheet.title: sheet for sheet in self._book.worksheets}
        names, wanted, mark = list(sheets), labels.settings.sheet, labels.settings.decimal or "."
        if wanted is not None and wanted not in names:
            raise InputError(
                f"has no sheet {quoted(wanted)}, which [recording] sheet names, but {listed(names)}"
            )
        sizes = {name: sheet.max_row or _ROWS for name, sheet in sheets.items()}
        ours = [wanted] if wanted else names if len(names) == 1 else []
        for name in () if ours else names:
            with suppress(InputError):
                find_header(next(self._blocks(sheets[name], mark), ""), labels)
                ours.append(name)
        if len(ours) != 1:
            cause = (
                f"the sheets {listed(ours)} all have" if ours else f"none of the sheets {listed(names)} has"
            )
            raise InputError(f"{cause} a header with our channels; name one in [recording] sheet")
        done = 0
        for block in self._blocks(sheets[ours[0]], mark):
            yield block
            progress(min(1, (done := done + block.count("\n")) / sizes[ours[0]]))

    def first_sheet(self) -> str:
        return "".join(self._blocks(self._book.worksheets[0], "."))

    def _blocks(self, sheet: Any, mark: str) -> Iterator[str]:
        sheet.reset_dimensions()  # some programs state a wrong size
        rows, width = islice(sheet.iter_rows(), _ROWS), 0
        while True:
            text = io.StringIO()
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            with _reading():
                for row in rows:
                    cells = [self._text(cell, mark) for cell in row]
                    width = max(width, len(cells))  # empty cells at the end of a row are not stored
                    writer.writerow(cells + [""] * (width - len(cells)) if any(cells) else [])
                    if text.tell() > _BLOCK:
                        break
            if not text.tell():
                return
            yield text.getvalue()

    def _text(self, cell: Any, mark: str) -> str:
        value = cell.value
        if type(value) in (int, float) and cell._style_id in self._dated and 0 <= value < 10**6:
            elapsed = timedelta(microseconds=10 * round(value * 8.64e9))  # a day's number holds no finer time
            if value >= 1000:
                return str(self._book.epoch + elapsed)
            clock = (datetime.min + elapsed).time()
            return f"{elapsed.days} days {clock}" if "[h" in cell.number_format.lower() else str(clock)
        if isinstance(value, float):
            # With three decimals, the mark could be taken for one between thousands.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).replace(".", mark)
        return "" if value is None else " ".join(str(value).split())


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise
        raise InputError(f"the workbook is damaged: {quoted(error, 200)[1:-1]}") from None
