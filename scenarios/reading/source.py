"""A user's file as bytes, within stated limits."""

import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from simulator.errors import InputError, suggest

MAX_FILE_BYTES = 1 << 30
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves ambiguous. None means: work it out, or ask."""

    encoding: str | None = None
    #: "point" or "comma".
    decimal: str | None = None
    #: A workbook's sheet, or a zip file's member.
    sheet: str | None = None


@dataclass
class Reading:
    """What has been read so far: each file's SHA-256, and what the user should know about it."""

    inputs: dict[Path, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def read(self, path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
        """Return a file's content, and record it."""
        try:
            refuse_above(limit, path.stat().st_size, f"{path} is")
            with path.open("rb") as stream:
                content = stream.read() if path.is_file() else stream.read(limit + 1)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        refuse_above(limit, len(content), f"{path} is")
        self.inputs[path] = hashlib.sha256(content).hexdigest()
        return content

    def notice(self, text: str) -> None:
        """Record something to tell the user, once."""
        if text not in self.notices:
            self.notices.append(text)


def refuse_above(limit: int, size: int, subject: str) -> None:
    """Raise an error if a file is too large."""
    if size > limit:
        raise InputError(f"{subject} {size:,} bytes; the limit is {limit >> 20:,} MiB")


def unpack(content: bytes, place: str, member: str | None) -> tuple[bytes, bool]:
    """Return the table inside a zip file, or the content itself; and whether it is a workbook."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{place} is an old or encrypted Excel file; save it as .xlsx or CSV")
    for _ in range(2):  # a workbook is itself a zip file, and may lie inside one
        if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return content, False
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                # zipfile reads no more than the declared sizes, so these can be trusted.
                sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
                if "xl/workbook.xml" in sizes:
                    refuse_above(MAX_FILE_BYTES, sum(sizes.values()), f"{place} unpacks to")
                    return content, True
                name = _choose_member(list(sizes), place, member)
                refuse_above(MAX_FILE_BYTES, sizes[name], f"{place} unpacks to")
                with archive.open(name) as stream:
                    content = stream.read(sizes[name] + 1)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
            raise InputError(f"{place} is a zip file that cannot be read: {error}") from None
    raise InputError(f"{place} holds another zip file; unpack it first")


def _choose_member(names: list[str], place: str, wanted: str | None) -> str:
    tables = [
        name
        for name in names
        if name.lower().endswith(_TABLE_SUFFIXES) and not PurePosixPath(name).name.startswith(".")
    ]
    if wanted in names:
        return str(wanted)
    likely = [name for name in tables if not name.lower().endswith(".txt")] or tables
    if len(likely) == 1 and (wanted is None or likely[0].lower().endswith(".xlsx")):
        return likely[0]
    if not tables:
        raise InputError(f"{place} holds no CSV, TSV or xlsx file")
    raise InputError(f"{place}: choose a table with --sheet. {suggest(wanted or '', tables)}")
