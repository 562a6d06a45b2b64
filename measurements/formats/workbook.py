"""The sheets of an .xlsx or .ods workbook, as lines of text."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from measurements.errors import InputError
from measurements.formats.zip_archive import open_zip, read_member

MAX_UNPACKED_BYTES = 60_000_000
MAX_CELLS = 1_000_000
_BASE_MEMORY_BYTES = 120_000_000
_TIMEOUT_S = 300
_ODS_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    lines: list[str]  # One for each row. Tabs part the cells, unless there is only one column.
    width: int
    unsaved_formula: str | None  # The first cell whose formula has no saved value.


def read_sheets(data: bytes, source: str) -> list[Sheet]:
    """Reads every sheet in a child process, since the library aborts when it lacks memory."""
    import subprocess

    kind, unpacked_bytes = _inspect(data, source)
    program = Path(__file__).with_name("workbook_process.py")
    limits = (MAX_CELLS, _BASE_MEMORY_BYTES + 4 * unpacked_bytes, MAX_UNPACKED_BYTES)
    command = [sys.executable, "-P", str(program), kind, *map(str, limits)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_TIMEOUT_S)
    except (subprocess.TimeoutExpired, OSError) as error:
        raise InputError(f"{source}: the workbook could not be read: save it as CSV") from error
    if b"ModuleNotFoundError" in done.stderr:
        raise InputError(f"{source}: reading a workbook needs the package python-calamine")
    if done.returncode:
        memory = b"memory" in done.stderr.lower()
        fault = "needs more memory than the limit for its size" if memory else "is damaged"
        raise InputError(f"{source}: the workbook {fault}: save the table again, or as CSV")
    answer = json.loads(done.stdout)
    if isinstance(answer, str):
        raise InputError(f"{source}: {answer}")
    return [Sheet(**each) for each in answer]


def _inspect(data: bytes, source: str) -> tuple[str, int]:
    """The kind of workbook, by its content, and its unpacked size."""
    with open_zip(data, source, MAX_UNPACKED_BYTES) as archive:
        names = archive.namelist()
        unpacked_bytes = sum(each.file_size for each in archive.infolist())
        if "xl/workbook.xml" in names:
            return "xlsx", unpacked_bytes
        if "mimetype" in names and read_member(archive, "mimetype").startswith(_ODS_TYPE):
            return "ods", unpacked_bytes
    raise InputError(
        f"{source}: this is a ZIP archive, but no .xlsx or .ods workbook: "
        "unpack it, or save the table as CSV"
    )
