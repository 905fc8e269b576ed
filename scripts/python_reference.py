"""Write docs/reference.md from the docstrings of all public names, with Griffe and griffe2md.

Usage: .venv/bin/python -m scripts.python_reference
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe
import griffe2md

import scenarios
import simulator
import strategies

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "reference.md"
_OPENING = """# Python reference

This page lists every public name, with its arguments and what it returns. [Python](python.md) shows
how they fit together. For example, `strategies.solve(scenarios.load("us-2020").game)` takes a
[Game](#simulatorgame) and returns an [Equilibrium](#strategiesequilibrium).

`python -m scripts.python_reference` writes the page from the docstrings, so make any change there.
"""
#: Members that the packages use among themselves, and that a user has no need of.
WORKING_PARTS = (
    *("about_empty_districts", "allows", "as_posed", "beside_an_idle_rival", "checked", "choose"),
    *("costs", "describe", "election", "from_columns", "guarantee", "holding", "label", "lead"),
    *("list_files", "matched_to", "of", "of_each_set", "order", "paired", "particulars", "playing"),
    *("profile", "record_bytes", "refuse", "require_quotas", "shown", "threshold", "total_lead"),
    *("ends", "equilibria", "nearer_zero_by", "sized_races", "snapped"),
    *("unrounded", "whereabouts", "with_whole_limits", "within", "without_names", "yields"),
)
_STYLE: Any = {
    "filters": ["!^_", f"!^({'|'.join(WORKING_PARTS)})$"],
    "heading_level": 3,
    "members_order": "source",
    "show_if_no_docstring": False,
    "summary": False,
}
_COMMA, _COLON = "_COMMA_", "_COLON_"
_PUBLIC = {name: p for p in (simulator, strategies, scenarios) for name in p.__all__}


class _OurDocstrings(griffe.Extension):
    """Hide what Griffe would take for a type: a second name, or a colon in what is returned."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(
                r"(?m)^ +\w+(, \w+)+:", lambda n: n[0].replace(", ", _COMMA), obj.docstring.value
            )
            obj.docstring.value = re.sub(r"(Returns:\n[^:\n]*):", rf"\1{_COLON}", text)


def _anchor(name: str) -> str:
    return f"[{name}](#{_PUBLIC[name].__name__}{name.lower()})" if name in _PUBLIC else name


def _tidied(text: str) -> str:
    """Fence the examples, and link only to what is on the page."""
    text = re.sub(
        r'(?s)<details class="example".*?\n\n(.*?)\n\n</details>', r"```pycon\n\1\n```", text
    )
    text = re.sub(r"\[([\w*]+)\]\(#[\w.]+\)", lambda link: _anchor(link[1]), text)
    # Griffe gives a line with several names the type of the line before it.
    text = re.sub(rf"({_COMMA}\w+\*\*) \(<code>.*?</code>\)", r"\1", text)
    text = text.replace(_COMMA, ", ").replace(_COLON, ":")
    return re.sub(r"\n{3,}", "\n\n", text.replace("- ****", r"- **\*\*"))


def _sections() -> Iterator[str]:
    logging.getLogger("griffe").setLevel(logging.ERROR)  # one line may explain several arguments
    options: Any = {"returns_multiple_items": False, "returns_named_value": False}
    loader = griffe.GriffeLoader(
        extensions=griffe.load_extensions(_OurDocstrings),
        search_paths=[ROOT],
        docstring_parser="google",
        docstring_options=options,
    )
    modules = {p: loader.load(p.__name__) for p in (simulator, strategies, scenarios)}
    for package, module in modules.items():
        names = sorted(name for name in _PUBLIC if _PUBLIC[name] is package)
        yield f"## `{package.__name__}`\n\n{', '.join(map(_anchor, names))}\n"
        for name in names:
            # What a class has from a public base is told once, there.
            bases = getattr(getattr(package, name), "__bases__", ())
            linked = any(base.__name__ in _PUBLIC for base in bases)
            style = _STYLE | {"show_bases": linked, "inherited_members": not linked}
            yield _tidied(griffe2md.render_object_docs(module[name], style)).strip() + "\n"


def reference() -> str:
    """Return the page."""
    return "\n".join([_OPENING, *_sections()])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
