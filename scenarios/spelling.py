"""Naming an option in a message as the user would write it: a flag, or a Python argument."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_AS_FLAGS = ContextVar("as_flags", default=False)
_ON_WINDOWS = os.name == "nt"
_OTHER_FLAGS = {
    "votes_for": "for",
    "votes_against": "against",
    "quotas": "quota",
    "statistics": "statistic",
}


@contextmanager
def on_the_command_line() -> Iterator[None]:
    """Spell options as flags within this block."""
    token = _AS_FLAGS.set(True)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def in_python() -> bool:
    """Say whether the user called a function, and not the command."""
    return not _AS_FLAGS.get()


def flag_of(name: str) -> str:
    """Return the command line's spelling of a key or an argument."""
    return f"--{_OTHER_FLAGS.get(name, name).replace('_', '-')}"


def option(name: str, value: str | float | tuple[str, str] | None = None) -> str:
    """Return `--latest 2020` or `latest='2020'`. A pair is COL=VALUE, and True a switch."""
    if in_python():
        shown = dict([value]) if isinstance(value, tuple) else value
        return f"{name}=" if value is None else f"{name}={shown!r}"
    if value is None or isinstance(value, bool):
        return flag_of(name)
    text = "=".join(value) if isinstance(value, tuple) else str(value)
    return f"{flag_of(name)} {shell_word(text)}"


def command_line(command: str, scenario: str, keys: Mapping[str, Any]) -> str:
    """Return a command with these keys as options. A dict repeats its option, and None drops it."""
    words = ["blotto", command, shell_word(scenario)]
    with on_the_command_line():
        for name, value in keys.items():
            if isinstance(value, Mapping):
                words += [option(name, (key, str(each))) for key, each in value.items()]
            elif value is not None:
                words.append(option(name, value))
    return " ".join(words)


def shell_word(text: str) -> str:
    """Quote text for this platform's shell, so that it still works when shown on one line."""
    if _ON_WINDOWS:
        # Double quotes are the only ones that both cmd and PowerShell know. Before a quote, the
        # program's own parser halves backslashes.
        inside = re.sub(r'(\\*)("|$)', r"\1\1\2\2", text)
        return text if re.fullmatch(r"[\w+=:./\\-]+", text) else f'"{inside}"'
    if text.isprintable():
        return shlex.quote(text)
    # Within $'…' a shell reads escapes.
    escaped = (
        letter if letter.isprintable() and letter not in "\\'" else _as_escapes(letter)
        for letter in text
    )
    return f"$'{''.join(escaped)}'"


def _as_escapes(letter: str) -> str:
    return "".join(f"\\{byte:03o}" for byte in letter.encode(errors="surrogateescape"))
