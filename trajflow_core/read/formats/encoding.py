"""The one place where bytes become text."""

import codecs
import re
from typing import Any

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read.files import CHUNK_BYTES, File
from trajflow_core.read.table import quoted
from trajflow_core.report import Report

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Shares of the bytes. Latin text in UTF-16 has a zero in every other byte, and none between.
MANY_ZEROS, FEW_ZEROS = 0.4, 0.02
UTF8 = "utf-8-sig"
DAMAGED_UTF8 = "utf-8"
WESTERN = "cp1252"
"""What Windows saves in western Europe and the Americas. A few names cannot show otherwise."""
FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}")
"""Western words have an accent here and there; other scripts have whole runs of high bytes."""


def _as_western(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


STRAY_BYTES = "trajflow.stray_bytes"
"""An error handler for UTF-8 that was edited or extended in a Windows editor."""
codecs.register_error(STRAY_BYTES, _as_western)


def head_text(file: File, given: str | None) -> str:
    """Return the start of a file well enough to tell its format."""
    head = file.head()
    return head.decode(_marked(head) or _checked(given) or UTF8, "replace").lstrip("\ufeff")


def find_encoding(file: File, given: str | None, report: Report) -> str:
    """Return an encoding, to be used with errors=STRAY_BYTES. A guess or a loss is reported."""
    head = file.head()
    if certain := _marked(head) or _checked(given):
        if _first_undecodable(file, certain) is not None:
            raise InputError(
                f"it is not valid {certain} text, so it may be cut off or damaged. Save it again "
                "as UTF-8, or name its encoding with ",
                Option("encoding"),
                ".",
            )
        return certain
    sample = _first_undecodable(file, UTF8)
    if sample is None:
        return UTF8
    for name in re.findall(rb"^\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head):
        declared = _checked(name.decode())
        if declared and "utf" not in declared and _first_undecodable(file, declared) is None:
            return declared
    mended = sample.decode(errors="replace")
    if 3 * mended.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", mended)):
        report.note(f"{file.name} is UTF-8 with some stray bytes, read as {WESTERN}.")
        return DAMAGED_UTF8
    encoding = _code_page(file, sample)
    report.note(
        f"{file.name} is not UTF-8, and is read as {encoding}. Numbers are safe; if "
        "names look wrong, use ",
        Option("encoding"),
        ".",
    )
    return encoding


def read_text(file: File, given: str | None, report: Report) -> str:
    encoding = find_encoding(file, given, report)
    return file.path.read_bytes().decode(encoding, STRAY_BYTES).lstrip("\ufeff")


def read_utf8(file: File, given: str | None, report: Report) -> bytes:
    """Return a file's text as UTF-8, with no copy where it is that already."""
    encoding, data = find_encoding(file, given, report), file.path.read_bytes()
    return data if encoding == UTF8 else data.decode(encoding, STRAY_BYTES).encode(errors="replace")


def _marked(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > MANY_ZEROS * len(head) and min(even, odd) < FEW_ZEROS * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return UTF8 if head.startswith(codecs.BOM_UTF8) else None


def _checked(name: str | None) -> str | None:
    if not name:
        return None
    try:
        b"text".decode(name, "replace")  # also refuses codecs that are not for text
        encoding = codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(
            f"{quoted(name)} is not a known encoding. Use one such as utf-8, utf-16 or cp1252."
        ) from None
    return UTF8 if encoding == "utf-8" else encoding


def _first_undecodable(file: File, encoding: str) -> bytes | None:
    decoder, chunk = codecs.getincrementaldecoder(encoding)(), b""
    with file.path.open("rb") as stream:
        try:
            while chunk := stream.read(CHUNK_BYTES):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeError:
            return chunk
    return None


def _code_page(file: File, sample: bytes) -> str:
    candidates = [WESTERN]
    if FOREIGN_WORD.search(sample) or _first_undecodable(file, WESTERN) is not None:
        import charset_normalizer

        words = b" ".join(
            [w for w in re.split(rb"[\n\r,;\t<>\"]", sample) if not w.isascii()][:500]
        )
        guesses = [guess.encoding for guess in charset_normalizer.from_bytes(words)]
        digits = b"0123456789,;.\n<>"
        candidates[:0] = [g for g in guesses if digits.decode(g, "replace") == digits.decode()][:3]
    return next((c for c in candidates if _first_undecodable(file, c) is None), "latin-1")
