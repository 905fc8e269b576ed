"""Finding out how a text file is encoded."""

import codecs
import re
from collections.abc import Callable

from scenarios.reading.source import ReadOptions
from scenarios.spelling import option
from simulator.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]*")
# What other code pages look like when read as Western: symbols and capitals within words, and
# long runs of accents.
_GARBLED = re.compile(
    r"[¡-©«¬®¯±¶¸¹»-¿†‡ˆ‰‹›˜™×÷ƒ„…‚][^\W\d]|[^\W\d][£¥³±¹¾ˆ˜ƒ][^\W\d]|[a-z][À-ÞŠŒŽŸ]|[À-ÿ]{4}"  # noqa: RUF001
)


def decode(
    content: bytes, place: str, options: ReadOptions | None, notice: Callable[[str], None]
) -> str:
    """Return a file's text. A byte-order mark wins over the options; a guess is never silent.

    `options` is None for a file whose encoding no option can set.
    """
    given = options.encoding if options else None
    if given and options and not options.binding and 0 not in content[:4096]:
        given = "utf-8" if _decodes(content, "utf-8") is not None else given
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    name = marked or given or _unmarked(content, place, notice, options is not None)
    try:
        text = content.decode(name)
    except LookupError:
        raise InputError(f"there is no text encoding {name!r}; try cp1252 or utf-8") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{place}, line {line}: this is not {name} text") from None
    if "\0" in text:
        raise InputError(f"{place} is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a")  # DOS ended files with Ctrl-Z


def _unmarked(content: bytes, place: str, notice: Callable[[str], None], settable: bool) -> str:
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 10 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if 0 in head or content.isascii() or _decodes(content, "utf-8") is not None:
        return "utf-8" if 0 not in head else "latin-1"  # binary: refused for its NULs
    start = _FOREIGN_WORD.search(content)
    assert start is not None
    words = [
        match[0] for match in _FOREIGN_WORD.finditer(content, start.start(), start.end() + 2**20)
    ]
    sample = b" ".join(dict.fromkeys(words))
    line = content.count(b"\n", 0, start.start()) + 1
    if any(len(word) > 3 and _decodes(word, "utf-8") for word in words):
        raise InputError(f"{place} mixes UTF-8 with another encoding; save it again as UTF-8")
    remedy = "save it as UTF-8"
    if settable:
        remedy += (
            f", or give {option('encoding')} (cp1250 Central European, cp1251 Cyrillic, cp1252 "
            "Western, cp850 DOS, mac_roman, …)"
        )
    western = _decodes(sample, "cp1252")
    if western is not None and not _GARBLED.search(western):
        name = "cp1252"
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(sample).best()
        # The detector is sound on a page of names, and a coin toss on a few.
        if best is None or len(sample) < 300 or best.coherence < 0.5:
            raise InputError(
                f"{place}, line {line}: {words[0].decode('cp1252', 'replace')!r} is not UTF-8, and "
                f"its code page is unclear: {remedy}"
            )
        name = best.encoding
    notice(
        f"{place} is not UTF-8; read as {name}, line {line} has "
        f"{words[0].decode(name, 'replace')!r}. If that is wrong, "
        + (f"give {option('encoding')}." if settable else f"{remedy}.")
    )
    return name


def _decodes(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None
