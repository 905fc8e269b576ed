"""A report as files: CSV, JSON, figures, and one self-contained page."""

import base64
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from scenarios.files import csv_bytes, json_text, make_folder, refuse_overwriting, write_together
from scenarios.provenance import provenance
from scenarios.reports.canvas import images
from scenarios.reports.document import CAVEAT, MAX_ROWS, Report, Table, printable
from scenarios.spelling import option
from simulator.errors import WARNING, InputError
from simulator.lazy import pd

_PAGE = "report.html"
#: Every release's page lists its version under this name.
_ON_EVERY_PAGE = b"ballot-blotto"
#: How a file begins whatever the result: two columns of a table, the first key of a JSON document,
#: the first line of a game for Gambit or of a drawing, and a PNG's signature and width.
_BEGINNINGS = {
    ".csv": rb"[^,\n]*,[^,\r\n]*",
    ".json": rb"[^:]*",
    ".nfg": rb"[^\n]*",
    ".png": rb"(?s:.{20})",
    ".svg": rb"[^\n]*",
    ".pdf": rb"[^\n]*",
    ".html": rb"",
}


def write_folder(
    report: Report,
    folder: Path,
    command: str,
    inputs: Mapping[Path, str],
    json_name: str | None,
    figure_format: str = "png",
) -> list[str]:
    """Write the report's files and return their names. `command` reproduces it."""
    key: dict[str, str] = {}
    drawn = {chart.name: images(chart.draw, key, ["png", figure_format]) for chart in report.charts}
    if key:
        report = _with_key(report, key)
    files = {name: csv_bytes(frame()) for name, frame in report.frames.items()}
    files |= {name: text().encode() for name, text in report.texts.items()}
    files |= {f"{name}.{figure_format}": each[figure_format] for name, each in drawn.items()}
    if json_name:
        document = report.document() | {"provenance": provenance(inputs)}
        files[json_name] = json_text(document).encode()
    on_the_page = {name: each["png"] for name, each in drawn.items()}
    files[_PAGE] = _page(report, on_the_page, command, inputs).encode(errors="replace")
    refuse_overwriting((folder / name for name in files), inputs)
    make_folder(folder)
    _refuse_foreign(folder, files)
    write_together({folder / name: content for name, content in files.items()})
    return list(files)


def _refuse_foreign(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace a file only if it lies beside an earlier report, and begins as the new one does."""
    reported = (folder / _PAGE).is_file() and _ON_EVERY_PAGE in (folder / _PAGE).read_bytes()
    for name, content in files.items():
        if not (path := folder / name).is_file():
            continue
        beginning, old = re.match(_BEGINNINGS[path.suffix], content), path.read_bytes()
        if old != content and not (reported and beginning and old.startswith(beginning[0])):
            raise InputError(
                f"{path} is no part of an earlier report, so it is not replaced. Move it, or "
                f"choose another place for {option('out')}"
            )


def _with_key(report: Report, key: dict[str, str]) -> Report:
    """Add the names that the figures show as numbers, to the page and as a CSV file."""
    rows = [[number, name] for name, number in key.items()]
    note = "The figures' font cannot write these names."
    return replace(
        report,
        tables=[Table("Key to the figures", ["Number", "Name"], rows, note, 2), *report.tables],
        frames=report.frames
        | {"figure-key.csv": lambda: pd.DataFrame(rows, columns=["number", "name"])},
    )


@cache
def template(name: str) -> Template:
    """Return a template in which every value is written as text."""
    environment = Environment(
        loader=PackageLoader("scenarios.reports", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    return environment.get_template(name)


def _page(report: Report, pngs: dict[str, bytes], command: str, inputs: Mapping[Path, str]) -> str:
    notices = list(report.notices)
    for path in inputs:
        notices = [notice.replace(str(path), path.name) for notice in notices]
    return template("report.html").render(
        report=replace(report, notices=notices),
        warning=WARNING,
        warnings=sum(notice.startswith(WARNING) for notice in notices),
        images={name: base64.b64encode(image).decode() for name, image in pngs.items()},
        command=command,
        provenance=provenance(inputs),
        caveat=CAVEAT,
        max_rows=MAX_ROWS,
    )
