import shlex
import shutil
import subprocess

import pytest

from scenarios import spelling
from scenarios.spelling import shell_word


@pytest.mark.parametrize("text", ["plain.csv", "two words", "it's", "$HOME", "1%", ""])
def test_a_posix_shell_reads_a_word_back(text, monkeypatch):
    monkeypatch.setattr(spelling, "_ON_WINDOWS", False)
    assert shlex.split(spelling.shell_word(text)) == [text]


@pytest.mark.parametrize(
    ("text", "quoted"),
    [
        (r"C:\data\plain.csv", r"C:\data\plain.csv"),
        ("two words", '"two words"'),
        ("it's", '"it\'s"'),
        ("A&B", '"A&B"'),
        ('the "A" party', '"the ""A"" party"'),
        ("my folder\\", '"my folder\\\\"'),
        ("", '""'),
    ],
)
def test_on_windows_a_word_has_double_quotes(text, quoted, monkeypatch):
    monkeypatch.setattr(spelling, "_ON_WINDOWS", True)
    assert spelling.shell_word(text) == quoted


@pytest.mark.skipif(not shutil.which("bash"), reason="it needs a shell")
@pytest.mark.parametrize("text", ["a b", "it's", "two\nlines \\ 'é'\t"])
def test_a_printed_argument_runs_as_printed(text):
    assert (word := shell_word(text)).isprintable()
    assert subprocess.check_output(["bash", "-c", f"printf %s {word}"]).decode() == text
