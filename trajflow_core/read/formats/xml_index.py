"""Where the elements of an XML file are, found in one compiled pass over its bytes.

A TCX file spends 700 bytes on a fix, and the XML libraries take several times as long to build
its tree. This checks that the tags nest and end. It expands no entity and opens nothing else.
"""

import html
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Ints, inner_kernel, kernel
from trajflow_core.read import limits

_SOUND, _UNFINISHED, _BAD_TAG, _MISMATCH, _TOO_DEEP, _ENTITY = range(6)
_FAULTS = {_UNFINISHED: "it ends early", _BAD_TAG: "a broken tag", _MISMATCH: "mismatched tag"}
_NAME, _PARENT, _ATTRIBUTES, _CONTENT, _END = range(5)
"""The columns of the index: which name, the parent's row, and three places in the bytes."""
_LESS, _GREATER, _SLASH, _BANG, _QUESTION, _COLON, _EQUALS, _SPACE = b"<>/!?:= "
_QUOTE, _APOSTROPHE, _AMPERSAND = b"\"'&"
_LOWER_CASE = 0x20
"""The bit that makes an ASCII letter lower case."""
_HASH_PRIME = 1_099_511_628_211
"""That of the 64-bit FNV hash. Names are compared by their hashes."""
_COMMENT, _COMMENT_END, _CDATA, _CDATA_END, _INSTRUCTION_END, _ENTITY_START = (
    tuple(mark) for mark in (b"<!--", b"-->", b"<![CDATA[", b"]]>", b"?>", b"<!ENTITY")
)
_ROOT = re.compile(rb"(?:[^<]+|<\?.*?\?>|<!--.*?-->|<!(?!--))*+<(?:[\w.-]+:)?([\w.-]+)", re.S)
_MARKUP = re.compile(r"<!\[CDATA\[(.*?)(?:\]\]>|$)|<!--.*?(?:-->|$)|<[^>]*>?|([^<]+)", re.S)


def root_name(data: bytes) -> str:
    """Return the name of the first element, in lower case and with no prefix."""
    if root := _ROOT.match(data):
        return root[1].decode().lower()
    raise invalid_xml("it has no element")


def invalid_xml(cause: object) -> InputError:
    return InputError(f"it is not valid XML ({cause}), so it may be cut off. Export it again.")


def entities_refused() -> InputError:
    return InputError(
        "it declares XML entities, which can point at other files and are not read. "
        "Remove its DOCTYPE."
    )


def nested_too_deeply() -> InputError:
    return InputError(
        f"its elements are nested deeper than the limit of {limits.MAX_XML_DEPTH}. Export it again."
    )


class XmlIndex:
    """The elements with the given names, whatever their prefix and letter case.

    An element is a number, in the order of the file, and -1 stands for none.
    """

    def __init__(self, utf8: bytes, names: Sequence[str]) -> None:
        self._names = list(names)
        self._data = np.frombuffer(utf8, np.uint8)
        hashes = np.array([_hash(name) for name in names])
        fault, at, self._rows = _scan(self._data, hashes, limits.MAX_XML_DEPTH)
        if fault == _ENTITY:
            raise entities_refused()
        if fault == _TOO_DEEP:
            raise nested_too_deeply()
        if fault != _SOUND:
            line = utf8.count(b"\n", 0, at) + 1
            raise invalid_xml(f"{_FAULTS[fault]} at line {line:,}")
        if (zero := utf8.find(b"\0")) >= 0 and utf8[zero:].strip(b"\0\r\n "):
            raise InputError("part of it is zeroed out, so it is damaged. Export it again.")

    def find(self, *names: str) -> Ints:
        wanted = np.array([name in names for name in self._names])
        return np.flatnonzero(wanted[self._rows[:, _NAME]])

    def child(self, parents: Ints, name: str) -> Ints:
        """Return the first child of this name for each parent."""
        children = self.find(name)[::-1]
        first = np.full(len(self._rows) + 1, -1)
        first[self._rows[children, _PARENT]] = children
        first[-1] = -1
        return first[parents]

    def container(self, elements: Ints, containers: Ints) -> Ints:
        """Return the position among `containers` of the one around each element, or -1."""
        before = np.searchsorted(containers, elements) - 1
        end = np.append(self._rows[containers, _END], 0)[before]
        return np.where(self._rows[elements, _ATTRIBUTES] < end, before, -1)

    def text(self, elements: Ints) -> pd.Series:
        spans = np.zeros((len(elements), 2), np.int64)
        spans[elements >= 0] = self._rows[elements[elements >= 0], _CONTENT:]
        return self._strings(spans)

    def attribute(self, elements: Ints, name: str) -> pd.Series:
        starts = self._rows[elements, _ATTRIBUTES]
        return self._strings(_attribute_spans(self._data, starts, _hash(name)))

    def _strings(self, spans: Ints) -> pd.Series:
        """What is absent is empty."""
        characters, offsets, has_markup = _gather(self._data, spans)
        text = pa.LargeStringArray.from_buffers(
            len(spans), pa.py_buffer(offsets), pa.py_buffer(characters)
        )
        if has_markup:
            text = pa.array([_MARKUP.sub(_unescaped, v) for v in text.to_pylist()], text.type)
        return pd.Series(pd.arrays.ArrowStringArray(text), name="coordinates", copy=False)


def _unescaped(part: re.Match[str]) -> str:
    return part[1] or html.unescape(part[2] or "")


def _hash(name: str) -> int:
    return _read_name(np.frombuffer(name.encode(), np.uint8), 0)[2]


@kernel
def _scan(data: Ints, wanted: Ints, most_depth: int) -> tuple[int, int, Ints]:
    """Return the fault if there is one, where it is, and the index."""
    rows = np.empty((_count(data, _LESS), 5), np.int64)
    open_name, open_row = np.zeros(most_depth + 1, np.int64), np.full(most_depth + 1, -1)
    at = depth = count = 0
    while True:
        while at < len(data) and _byte(data, at) != _LESS:
            at += 1
        if at + 1 >= len(data):
            return (_UNFINISHED if depth or at < len(data) else _SOUND), at, rows[:count]
        if data[at + 1] == _BANG or data[at + 1] == _QUESTION:
            if _starts(data, at, _ENTITY_START):
                return _ENTITY, at, rows[:0]
            at = _after_declaration(data, at)
            continue
        closes = data[at + 1] == _SLASH
        name_end, name, local_name = _read_name(data, at + 1 + closes)
        is_bare = name_end < len(data) and data[name_end] == _GREATER
        end = name_end if is_bare else _tag_end(data, name_end)
        if end == len(data):
            return _UNFINISHED, end, rows[:0]
        if data[end] != _GREATER or name_end == at + 1 + closes:
            return _BAD_TAG, at, rows[:0]
        if closes:
            if not depth or open_name[depth] != name:
                return _MISMATCH, at, rows[:0]
            if open_row[depth] >= 0:
                rows[open_row[depth], _END] = at
            depth -= 1
        elif depth == most_depth:
            return _TOO_DEEP, at, rows[:0]
        else:
            row = -1
            for kind in range(len(wanted)):
                if wanted[kind] == local_name:
                    row, count = count, count + 1
                    rows[row, _NAME], rows[row, _PARENT] = kind, open_row[depth]
                    rows[row, _ATTRIBUTES] = name_end
                    rows[row, _CONTENT] = rows[row, _END] = end + 1
                    break
            if data[end - 1] != _SLASH:
                depth += 1
                open_name[depth], open_row[depth] = name, row
        at = end + 1


@inner_kernel
def _byte(data: Ints, at: int) -> int:
    """An unsigned index spares Numba's test for a negative one, at every byte of the file."""
    return data[np.uintp(at)]


@inner_kernel
def _count(data: Ints, byte: int) -> int:
    count = 0
    for at in range(len(data)):
        count += _byte(data, at) == byte
    return count


@kernel
def _read_name(data: Ints, at: int) -> tuple[int, int, int]:
    """Return where a name ends, its hash, and its hash in lower case and with no prefix."""
    name = local_name = 0
    while at < len(data):
        byte = _byte(data, at)
        if byte <= _GREATER and (byte <= _SPACE or byte == _SLASH or byte >= _LESS):
            break
        name = (name ^ byte) * _HASH_PRIME
        local_name = 0 if byte == _COLON else (local_name ^ (byte | _LOWER_CASE)) * _HASH_PRIME
        at += 1
    return at, name, local_name


@inner_kernel
def _tag_end(data: Ints, at: int) -> int:
    """Return the place of a tag's closing bracket, or of an opening one that comes too early."""
    quote = 0
    while at < len(data) and data[at] != _LESS and (quote or data[at] != _GREATER):
        if data[at] == quote:
            quote = 0
        elif not quote and (data[at] == _QUOTE or data[at] == _APOSTROPHE):
            quote = data[at]
        at += 1
    return at


@inner_kernel
def _after_declaration(data: Ints, at: int) -> int:
    """Skip a comment, CDATA or an instruction. A DOCTYPE is entered, to find its entities."""
    if data[at + 1] == _QUESTION:
        return _after(data, at + 2, _INSTRUCTION_END)
    if _starts(data, at, _COMMENT):
        return _after(data, at + len(_COMMENT), _COMMENT_END)
    if _starts(data, at, _CDATA):
        return _after(data, at + len(_CDATA), _CDATA_END)
    return at + 2


@inner_kernel
def _after(data: Ints, at: int, mark: tuple[int, ...]) -> int:
    while at < len(data) and not _starts(data, at, mark):
        at += 1
    return min(at + len(mark), len(data))


@inner_kernel
def _starts(data: Ints, at: int, mark: tuple[int, ...]) -> bool:
    same = 0
    while same < len(mark) and at + same < len(data) and data[at + same] == mark[same]:
        same += 1
    return same == len(mark)


@kernel
def _attribute_spans(data: Ints, starts: Ints, wanted: int) -> Ints:
    """Return where each tag has the value of one attribute."""
    spans = np.zeros((len(starts), 2), np.int64)
    for i, at in enumerate(starts):
        end, name = _tag_end(data, at), 0
        while at < end:
            if data[at] == _QUOTE or data[at] == _APOSTROPHE:
                quote, value = data[at], at + 1
                at = value
                while at < end and data[at] != quote:
                    at += 1
                if name == wanted:
                    spans[i, 0], spans[i, 1] = value, at
                    break
            elif data[at] > _SPACE and data[at] != _EQUALS:
                name_end, _, name = _read_name(data, at)
                at = max(at, name_end - 1)
            at += 1
    return spans


@kernel
def _gather(data: Ints, spans: Ints) -> tuple[Ints, Ints, bool]:
    """Return the spans' bytes end to end, their offsets, and whether there is markup in any.

    A span inside the one before it is left empty, so that the result is no larger than the file.
    """
    offsets, last_end = np.zeros(len(spans) + 1, np.int64), 0
    for i in range(len(spans)):
        size = spans[i, 1] - spans[i, 0] if spans[i, 0] >= last_end else 0
        offsets[i + 1], last_end = offsets[i] + size, max(last_end, spans[i, 1])
    characters = np.empty(offsets[-1], np.uint8)
    for i in range(len(spans)):
        start, target = spans[i, 0], offsets[i]
        for k in range(offsets[i + 1] - target):
            characters[np.uintp(target + k)] = _byte(data, start + k)
    return characters, offsets, _count(characters, _LESS) + _count(characters, _AMPERSAND) > 0
