"""The README and the docs: their examples run, their links resolve, and they leave nothing out."""

import doctest
import hashlib
import inspect
import json
import re
import shlex
import subprocess
import sys
from itertools import accumulate
from pathlib import Path

import click
import pytest

import scenarios
import simulator
import strategies
from scenarios.cli import main
from scenarios.keys import KEYS, Keys
from scripts import python_reference
from simulator.tables.station_table import OPTIONAL_COLUMNS, REQUIRED_COLUMNS
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = ("simulator", "strategies", "scenarios")
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[+-]?\d[\d,]*\.?\d*")


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def resembles(shown, printed):
    """Compare lines. "..." ends one early, and another processor may move a simulated digit."""
    if shown.endswith("..."):
        return printed.startswith(shown.removesuffix("..."))
    words, numbers = (
        [NUMBER.sub("#", line).split() for line in (shown, printed)],
        [[float(n.replace(",", "")) for n in NUMBER.findall(line)] for line in (shown, printed)],
    )
    return words[0] == words[1] and numbers[0] == pytest.approx(numbers[1], abs=2e-5)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=pytest.mark.thorough) if page.name == "winning.md" else page
        for page in PAGES
        if page.name != "reference.md" and {"console", "python"} & {b[0] for b in blocks(page)}
    ],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, blotto, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    names = {"__name__": "__main__"}
    for language, file, text in blocks(page):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "console":
            for command, *shown in map(str.splitlines, text.split("$ blotto ")[1:]):
                printed = iter(blotto(*shlex.split(command)).output.splitlines())
                for line in filter(lambda line: line != "...", shown):
                    assert any(resembles(line, candidate) for candidate in printed), line
        elif language == "python" and ">>>" in text:
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            names = example.globs
        elif language == "python":
            exec(text, names)
    sys.modules.pop("mine", None)


@pytest.mark.parametrize(
    "chain",
    [
        "1/pivotal",
        "1/listed",
        "1/us",
        "2/regions",
        "2/dice",
        "1/us 3/us",
        "2/regions 3/closed 3/quotas",
    ],
)
def test_the_specification_of_the_draw_checks_the_stored_records(chain, tmp_path):
    *earlier, last = [ROOT / f"tests/scenarios/stored/format-{name}.json" for name in chain.split()]
    *_, announcement, _, commitment, verdict = checked_by_the_docs(tmp_path, *earlier, last).split()
    assert verdict == "Valid"
    assert scenarios.check_draw(last, commitment, announcement, amended=earlier).stations
    if earlier:
        other = ROOT / "tests/scenarios/stored/format-2/dice.json"
        assert "does not amend a record before it" in checked_by_the_docs(tmp_path, other, last)


def checked_by_the_docs(folder, *arguments):
    ((_, name, program),) = blocks(ROOT / "docs/draws.md")
    (folder / name).write_text(program, encoding="utf-8")
    command = [sys.executable, "-O", "-I", folder / name, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (int("NOT VALID" in done.stdout), "")
    return done.stdout


def test_the_specification_holds_draws_to_their_settled_files_and_hashes(blotto, tmp_path):
    blotto("draw", "us-2020", "--announce", "--settled", "s1.json")
    blotto("draw", "--settled", "s1.json", "--record", "first.json")
    amending = "draw", "us-2020", "--inspectors", 7, "--amend", "first.json"
    blotto(*amending, "--announce", "--settled", "s2.json")
    published = blotto.json("draw", "--settled", "s2.json", "--record", "second.json")["commitment"]
    files = "s1.json", "first.json", "s2.json", "second.json"
    assert checked_by_the_docs(tmp_path, *files, published).endswith("Valid\n")
    assert "no record matches s2.json" in checked_by_the_docs(tmp_path, *files[:3])
    assert "no record matches 000" in checked_by_the_docs(tmp_path, *files, "0" * 64)
    assert "no record was given" in checked_by_the_docs(tmp_path)
    assert "cannot be read" in checked_by_the_docs(tmp_path, "absent.json")
    record = json.loads(Path("first.json").read_text())
    Path("forged.json").write_text(json.dumps(record | {"selected": record["stations"][:5]}))
    assert "do not follow from its secret" in checked_by_the_docs(tmp_path, "forged.json")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    links = re.findall(
        r'(?:\]\(|src=")(?!http)([^)"#]*)#?([^)"]*)', page.read_text(encoding="utf-8")
    )
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def text_of(*names):
    return "\n".join((ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") for name in names)


def as_code(text):
    return set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def rows_under(heading, page):
    """Return the table with this first heading: each name in its first column, with the rest."""
    table = text_of(page).partition(f"\n| {heading} |")[2].partition("\n\n")[0]
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in table.splitlines()[2:]]
    return {name: rest for first, *rest in rows for name in re.findall(r"`\[?([\w-]+)", first)}


def test_the_table_of_keys_has_every_key_with_its_default():
    rows = rows_under("Key", "files")
    assert set(rows) == {*KEYS, "format", "sweep"}
    for name, key in KEYS.items():
        default, meaning = rows[name]
        value = getattr(Keys, name, "required")
        if name != "tolerance":  # its default depends on the command
            written = f"{value:,.12g}" if isinstance(value, int | float) else value or ""
            written = str(value).lower() if key.kind is bool else written
            assert written in [each.strip(' `"') for each in default.split(", ")], name
        assert name == "decimal" or all(f'"{word}"' in default + meaning for word in key.choices)


@pytest.mark.parametrize(
    ("heading", "page", "names"),
    [
        ("Command", "commands", main.commands),
        ("Stuffer", "commands", list(strategies.STUFFERS)),
        ("Inspector", "commands", list(strategies.INSPECTORS)),
        ("Column", "files", (*REQUIRED_COLUMNS, *OPTIONAL_COLUMNS, "swing_2")),
    ],
)
def test_a_table_has_a_row_for_each_name_and_for_no_other(heading, page, names):
    assert set(rows_under(heading, page)) == set(names)


@pytest.mark.parametrize("command", main.commands)
def test_each_option_is_on_its_commands_page(command):
    options = [each for each in main.commands[command].params if isinstance(each, click.Option)]
    pages = ("commands", "fitting") if command == "fit" else ("commands",)
    assert not {flag for option in options for flag in option.opts} - as_code(text_of(*pages))


def test_the_reference_is_current():
    assert text_of("reference") == python_reference.reference(), "run scripts.python_reference"


def test_the_reference_gives_only_true_types():
    assert "- **stuffers, inspectors** – The labels" in text_of("reference")
    types = re.findall(r"<code>(.*?)</code>", text_of("reference"))
    assert len(types) > 100
    assert not [each for each in types if re.search(r"\w \w|^\(", each)]


def test_every_type_that_is_returned_is_public():
    returned = re.findall(r"\*\*Returns:\*\*\n\n- <code>(.*?)</code>", text_of("reference"))
    for thing in filter(inspect.isclass, PUBLIC.values()):
        for name, member in inspect.getmembers(thing):
            function = getattr(member, "fget", getattr(member, "func", member))
            if not name.startswith("_") and name not in python_reference.WORKING_PARTS:
                returned.append(str(getattr(function, "__annotations__", {}).get("return")))
    sources = [file for name in PACKAGES for file in (ROOT / name).rglob("*.py")]
    ours = {c for f in sources for c in re.findall(r"(?m)^class (\w+)", f.read_text("utf-8"))}
    named = set(re.findall(r"\w+", " ".join(returned))) & ours
    assert {"Mission", "Verification", "Comparison", "Fit"} <= named <= set(PUBLIC)


def test_the_citation_and_all_packages_name_one_release():
    cited = re.search(r"(?m)^version: (.*)", (ROOT / "CITATION.cff").read_text())[1]
    assert {cited} == {package.__version__ for package in (simulator, strategies, scenarios)}


def fields_of(value, path=""):
    """Yield the path of every field in a document."""
    for each in value if isinstance(value, list) else [value]:
        by_station = path.endswith(("stuffing", "probabilities", "naive", "quotas", "libraries"))
        if isinstance(each, dict) and not by_station and "_by_" not in path:
            for name, inner in each.items():
                yield f"{path}.{name}"
                yield from fields_of(inner, f"{path}.{name}")


@pytest.mark.parametrize(
    "command",
    [
        "run rivals --trials 100 --exploitability",
        "solve rivals",
        "solve au-2019 --min-inspection 0.01",
        "solve two-booths --objective win-probability",
        "verify rivals --trials 100",
        "verify five-booths --min-inspection 0.1 --trials 100",
        "compare two-booths --cost-error 1 --cost-draws 9 --trials 100 --curves",
        "batch two-booths --out b --trials 100",
        "repeat two-booths --rounds 5 --runs 2",
        "plan two-booths --max-win 0.3 --sensitivity",
        "draw two-booths --announce --settled s.json",
        "draw two-booths",
        "fit r.csv --station id --for a --against b --share-sd 0.1 --out s.csv",
        "init two-booths",
        "list",
    ],
)
def test_a_document_has_its_provenance_and_each_field_has_a_row(blotto, command):
    Path("r.csv").write_text("id,a,b\nx,50,60\ny,70,30\nTotal,120,90\n")
    document, name = blotto.json(*command.split()), command.split()[0]
    sections = dict(part.split("\n", 1) for part in text_of("json").split("\n## "))
    own = [f"`{name}`", "Estimates", "Common fields", "Coverage", *["`run`"] * (name == "compare")]
    named = re.findall(r"(?m)^\| (`.*?`) \|", "".join(sections[title] for title in own))
    rows = re.findall(r"[\w.]+", " ".join(named))
    known = tuple(f".{row}" for path in rows for row in accumulate(path.split("."), "{}.{}".format))
    assert not {field for field in fields_of(document) if not field.endswith(known)}
    assert document["provenance"]["version"] == simulator.__version__
    assert bool(document["provenance"]["inputs"]) == (name not in ("init", "list"))
    for file in document["provenance"]["inputs"]:
        path = Path(file["name"]) if name == "fit" else ROOT / "scenarios/bundled" / file["name"]
        assert file["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


def test_the_readme_has_every_page():
    assert all(f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8") for page in PAGES[1:])


PUBLIC = {
    name: getattr(package, name)
    for package in (simulator, strategies, scenarios)
    for name in package.__all__
}


@pytest.mark.parametrize("name", [n for n, thing in PUBLIC.items() if hasattr(thing, "__name__")])
def test_a_public_docstring_explains_each_argument_and_its_example_runs(name):
    thing = PUBLIC[name]
    text = inspect.getdoc(thing)
    takes_arguments = inspect.isfunction(thing) or "__init__" in vars(thing)
    if takes_arguments and not getattr(thing, "_is_protocol", False):
        explained = re.findall(r"\w+", " ".join(re.findall(r"^ {4}([\w*, ]+):", text, re.M)))
        inherited = getattr(thing.__base__, "__annotations__", {}) if inspect.isclass(thing) else {}
        assert set(inspect.signature(thing).parameters) <= {*explained, *inherited}
    if inspect.isfunction(thing):
        assert "Returns:" in text or "Raises:" in text
    names = vars(sys.modules[thing.__module__]).copy()
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert not doctest.DocTestRunner().run(example).failed
