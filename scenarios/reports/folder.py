"""A report as files: CSV, JSON, figures, and one self-contained page."""

import base64
from collections.abc import Mapping
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from scenarios.files import csv_bytes, json_text, make_folder, refuse_overwriting, write_atomically
from scenarios.provenance import versions
from scenarios.reports.document import CAVEAT, MAX_ROWS, Report, printable
from scenarios.reports.figures import png


def write_folder(
    report: Report, folder: Path, command: str, inputs: Mapping[Path, str], json_name: str | None
) -> list[str]:
    """Write the report's files and return their names. `command` reproduces it."""
    images = {chart.name: png(chart.draw) for chart in report.charts}
    files = {name: csv_bytes(frame()) for name, frame in report.frames.items()}
    files |= {f"{name}.png": image for name, image in images.items()}
    if json_name:
        files[json_name] = json_text(report.document()).encode()
    files["report.html"] = _page(report, images, command, inputs).encode(errors="replace")
    refuse_overwriting((folder / name for name in files), inputs)
    make_folder(folder)
    for name, content in files.items():
        write_atomically(folder / name, content)
    return list(files)


def _page(
    report: Report, images: dict[str, bytes], command: str, inputs: Mapping[Path, str]
) -> str:
    environment = Environment(
        loader=PackageLoader("scenarios.reports", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    return environment.get_template("report.html").render(
        report=report,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        command=command,
        # Names only: a page gets shared, and its author's folders are no one else's business.
        inputs=[(path.name, digest) for path, digest in inputs.items()],
        versions=versions(),
        caveat=CAVEAT,
        max_rows=MAX_ROWS,
    )
