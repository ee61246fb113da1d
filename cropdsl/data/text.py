"""Bytes to text, for models and tables alike."""

from __future__ import annotations

import codecs
import re
import unicodedata

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, quoted, warning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "cp932", "gbk")
_SAVE_AS_UTF8 = 'save the file as UTF-8, or name its encoding in the model, as in: encoding "cp1250"'


def normalised(text: str) -> str:
    """One kind of line end, composed accents and no byte-order marks."""
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", ""))


def accented_words(text: str) -> set[str]:
    """The words with a letter beyond ASCII."""
    if text.isascii():
        return set()
    return {word for word in re.findall(r"[^\x00-\x40\[-`{-\x7f]+", text) if not word.isascii()}


def decode(raw: bytes, file: str, warnings: list[Diagnostic], known: set[str], encoding: str | None = None) -> str:
    """The text of a file. `known` has the accented words seen so far, which tell code pages apart."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding or _unmarked_utf16(raw))
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        span = Span(file, raw.count(b"\n", 0, error.start) + 1)
        if encoding:
            raise InputError(f"this is not valid {encoding} text", span, _SAVE_AS_UTF8) from error
        text = _from_code_page(raw, span, warnings, known)
    except (LookupError, ValueError) as error:
        raise InputError(f"{quoted(encoding)} is not a text encoding", Span(file), _SAVE_AS_UTF8) from error
    if "\0" in text:
        raise InputError("this is not a text file", Span(file, text.count("\n", 0, text.index("\0")) + 1))
    return normalised(text).removesuffix("\x1a")


def _unmarked_utf16(raw: bytes) -> str | None:
    """In UTF-16, Latin text has a zero in every other byte."""
    even = raw[0:400:2].count(0)
    odd = raw[1:400:2].count(0)
    if abs(even - odd) * 8 <= min(len(raw), 400):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _looks_chinese(raw: bytes) -> bool:
    """Its high bytes come in pairs, and most pairs are among the common characters. Small Cyrillic letters are not."""
    runs = re.findall(rb"[\x80-\xff]+", raw[:200_000].rpartition(b"\n")[0] or raw)
    leads = b"".join(run[::2] for run in runs)
    is_paired = sum(len(run) % 2 for run in runs) <= len(runs) / 20
    return is_paired and len(leads) > 1 and sum(0xA1 <= lead <= 0xD7 for lead in leads) >= 0.9 * len(leads)


def _from_code_page(raw: bytes, span: Span, warnings: list[Diagnostic], known: set[str]) -> str:
    """In the code page that gives the most known words, with a warning if it gives others too."""
    if any(word in known for word in accented_words(raw.decode("utf-8", "replace"))):
        raise InputError(
            "this file mixes UTF-8 with another encoding", span, "retype the accented letters on this line"
        )
    pages = list(_CODE_PAGES)
    if len(re.findall(rb"[\xc0-\xff]{4}", raw)) * 8 > len(re.findall(rb"[\x80-\xff]", raw)):
        pages.insert(0, "cp1251")  # Whole words of high bytes are not Western European.
    if _looks_chinese(raw):
        pages.insert(0, "gbk")
    readings = []
    for page in pages:
        try:
            words = accented_words(
                raw[:200_000].rpartition(b"\n")[0].decode(page) if len(raw) > 200_000 else raw.decode(page)
            )
        except UnicodeDecodeError:
            continue
        readings.append((len(words & known), page, words))
    _, page, words = max(readings, key=lambda reading: reading[0])
    if unconfirmed := words - known:
        message = f"this file is not UTF-8; it was read as {page}, which gives {quoted(min(unconfirmed))}"
        warnings.append(warning(message, span, f'if that looks wrong, {_SAVE_AS_UTF8}; Chinese is "gbk" or "big5"'))
    return raw.decode(page, "replace")
