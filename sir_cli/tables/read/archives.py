"""Finds the one table in a zip archive."""

import io
import zlib
from pathlib import PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from sir_cli.errors import InputError, printable, quoted

_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml", "xl/workbook.xml", "xl/workbook.bin"}
_TABLES = (".csv", ".tsv", ".json", ".jsonl", ".xlsx", ".xls", ".xlsb", ".ods")
_MOST_NAMED = 3
_ENCRYPTED = 0x1  # among a member's flags


def unzipped(data: bytes, name: str, most_bytes: int) -> bytes:
    """The file inside. A workbook is a zip archive too, and comes back as it is."""
    try:
        archive = ZipFile(io.BytesIO(data))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return data
        member = _only_table(archive.infolist(), name)
        if member.file_size > most_bytes:
            raise InputError(f"{name} expands to more than the limit of {most_bytes >> 20} MiB. Unzip it first.")
        # zipfile expands its other methods with no bound on memory.
        if member.flag_bits & _ENCRYPTED or member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise InputError(f"{name} is a zip archive with a password or an unusual compression. Unzip it first.")
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
    except (BadZipFile, EOFError, NotImplementedError, UnicodeError, OverflowError, zlib.error) as error:
        raise InputError(
            f"{name} cannot be read as a workbook or a zip archive: {printable(str(error))}. Copy or fetch it again."
        ) from None


def _only_table(members: list[ZipInfo], name: str) -> ZipInfo:
    """A README may lie beside it, as may the hidden files that macOS adds."""
    files = [one for one in members if not (one.is_dir() or PurePosixPath(one.filename).name.startswith("."))]
    tables = [one for one in files if one.filename.lower().endswith(_TABLES)] or files
    if not tables:
        raise InputError(f"{name} is a zip archive that holds no table.")
    if len(tables) > 1:
        some = ", ".join(quoted(one.filename) for one in tables[:_MOST_NAMED])
        raise InputError(f"{name} is a zip archive of several files, such as {some}. Unzip it, and name one of them.")
    return tables[0]
