"""What `blotto draw` does, once its options have said which step is wanted."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import click

from scenarios.cli.running import about, deliver, opened, working
from scenarios.files import json_text, require_new, written_privately
from scenarios.provenance import provenance
from scenarios.reading.scenario import Scenario, ScenarioFile
from scenarios.reading.source import Reading
from scenarios.reports import draw_report as reports
from scenarios.reports.document import Report, describe_game
from scenarios.studies import drawing, study_cautions
from scenarios.studies.coverage import Coverage
from scenarios.studies.drawing import Draw, draw_list
from scenarios.studies.drawing.settled import Settled, difference
from simulator.errors import WARNING

_Opening = tuple[ScenarioFile, Scenario]
#: More than any secret takes, with its spaces.
_MOST_SECRET_BYTES = 1 << 16


class _Solved(NamedTuple):
    """A scenario, and a draw from it."""

    file: ScenarioFile
    loaded: Scenario
    drawn: Draw
    coverage: Coverage

    def described(self, report: Report) -> Report:
        """A draw plays no stuffer, so it does not matter whether that one's has converged."""
        report = reports.with_the_plan(report, self.loaded.game, self.coverage)
        return about(report, replace(self.loaded, stuffer=None, rival=None))  # type: ignore[arg-type]


@dataclass(frozen=True)
class DrawSteps:
    """The options that the steps share."""

    scenario: str | None
    keys: dict[str, Any]
    listed: Path | None
    settled: Path | None
    announced: str | None
    amended: tuple[Path, ...]
    commitment: str | None
    as_json: bool

    def announce(self, amend: Path | None) -> None:
        """Print the announcement, and save what it stands for if that is wanted."""
        if self.settled:
            require_new(self.settled, "a settled file")
        with working("Solving"):
            solved = self._solved(None, amend, for_a_list=True)
            report = solved.described(reports.announcement_report(solved.drawn, self.settled))
        files = (
            {self.settled: solved.drawn.settled_bytes(self.settled, amend)} if self.settled else {}
        )
        with written_privately(files, "a settled file"):
            deliver(report, solved.file.reading, self.as_json)

    def draw(self, record: Path, secret: str | None, amend: Path | None) -> None:
        """Draw from the settled file, or else from the scenario."""
        drawing.refuse_an_existing_record(record)
        if self.listed:
            draw_list.require_list_format(self.listed)
        secret = _asked_for() if secret == "-" else secret
        with working("Drawing"):
            if self.settled:
                drawn, reading, opening, report = self._as_settled(
                    self.settled, secret, amend, record
                )
            else:
                solved = self._solved(secret, amend, for_a_list=bool(self.listed))
                drawn, reading, opening = solved.drawn, solved.file.reading, solved[:2]
                report = solved.described(reports.draw_report(drawn, record, self.listed))
            if self.announced is not None:
                drawing.require_announced(drawn, self.announced, "this draw")
            lists = self._lists(drawn, reading, opening, from_the_game=not self.settled)
            if record.resolve() in map(Path.resolve, lists):
                raise click.UsageError("--list and --record must be different files.")
            for path in lists:
                require_new(path, "a list")
        # A record is of no use unless its commitment has been shown.
        with written_privately({record: drawn.record_bytes(), **lists}, "a draw"):
            deliver(report, reading, self.as_json)

    def check(self, record: Path, commitment: str) -> None:
        """Check a record, and write its list again if that is wanted."""
        opening = opened(self.scenario, self.keys, for_a_list=True) if self.scenario else None
        reading = opening[0].reading if opening else Reading()
        try:
            checked = drawing.check_chain(record, commitment, self.announced, self.amended, reading)
            if self.settled:
                announcement = Settled.read(self.settled, reading).announcement
                drawing.require_announced(checked, announcement, str(record))
        except drawing.DrawMismatchError as error:
            if self.as_json:
                failure = {"valid": False, "reason": str(error), "notices": reading.notices}
                click.echo(
                    json_text(failure | {"provenance": provenance(reading.inputs)}), nl=False
                )
            raise click.ClickException(str(error)) from None
        announced = self.announced is not None or self.settled is not None
        with written_privately(self._lists(checked, reading, opening), "a list"):
            report = reports.check_report(checked, self.listed, announced=announced)
            deliver(report, reading, self.as_json)

    def _solved(self, secret: str | None, amend: Path | None, *, for_a_list: bool) -> _Solved:
        assert self.scenario
        file, loaded = opened(self.scenario, self.keys, for_a_list=for_a_list)
        earlier = self._earlier(amend, file.reading)
        drawn = drawing.draw(loaded.game, loaded.inspector, secret=secret, amend=earlier)
        file.reading.extend(drawing.about_a_draw(drawn))
        coverage = study_cautions.coverage_of_draw(loaded, drawn)
        file.reading.extend(study_cautions.about_draw(loaded, coverage))
        return _Solved(file, loaded, drawn, coverage)

    def _earlier(self, amend: Path | None, reading: Reading) -> Draw | None:
        earlier = drawing.read_draw(amend, self.commitment, reading) if amend else None
        if earlier and self.amended:
            return drawing.with_its_chain(earlier, str(amend), self.amended, reading)
        return earlier

    def _as_settled(
        self, path: Path, secret: str | None, amend: Path | None, record: Path
    ) -> tuple[Draw, Reading, _Opening | None, Report]:
        """Draw from the file. A scenario is only compared with it, and never stops the draw."""
        opening = opened(self.scenario, self.keys, for_a_list=True) if self.scenario else None
        reading, matches = opening[0].reading if opening else Reading(), None
        drawn = Settled.read(path, reading).drawn(secret, self._earlier(amend, reading), reading)
        reading.extend(drawing.about_a_secret(drawn))
        if opening:
            _, loaded = opening
            differs = difference(drawn, drawing.draw(loaded.game, loaded.inspector))
            if not (matches := not differs):
                reading.notice(
                    f"{WARNING}The chances in {path} are not this scenario's: {differs}. The draw "
                    "follows the file, as it was announced."
                )
            if not set(drawn.record["stations"]) <= set(loaded.game.stations.names):
                opening = None  # its table lacks rows that the list may need
        report = reports.draw_report(drawn, record, self.listed)
        return drawn, reading, opening, reports.with_the_file(report, drawn, path, matches)

    def _lists(
        self,
        drawn: Draw,
        reading: Reading,
        opening: _Opening | None,
        *,
        from_the_game: bool = False,
    ) -> dict[Path, bytes]:
        if not self.listed:
            return {}
        reading.extend(draw_list.about_ids(drawn.record["stations"], self.listed))
        if not opening:
            return drawn.list_files(self.listed)
        file, loaded = opening
        assumptions = describe_game(loaded.game) if from_the_game else ""
        return drawn.list_files(self.listed, file.own_columns(loaded.settings), assumptions)


def _asked_for() -> str:
    """Return the secret from standard input. A terminal does not show it, so it is asked twice."""
    if sys.stdin.isatty():
        return str(click.prompt("The secret", hide_input=True, confirmation_prompt=True, err=True))
    # A shell may have written it in any of Unicode's forms, and the digits are the same in all.
    written = sys.stdin.buffer.read(_MOST_SECRET_BYTES).lstrip(b"\xef\xbb\xbf\xfe\xff")
    return written.replace(b"\0", b"").decode("ascii", "replace")
