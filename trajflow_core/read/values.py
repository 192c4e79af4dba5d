"""Numbers and labels, as people and spreadsheets write them."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints
from trajflow_core.read.table import quoted

_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_DOTS_GROUP = r"^[+-]?\d{1,3}((\.\d{3})+,\d+|(\.\d{3}){2,})$"
_COMMAS_GROUP = r"^[+-]?\d{1,3}((,\d{3})+\.\d+|(,\d{3}){2,})$"
_COMMA_EITHER = r"^[+-]?[1-9]\d{0,2},\d{3}$"
DOT_EITHER = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"
_DECIMALS = {
    ".": rf"^[^,.]*\.(\d\d?|\d{{4,}})$|^-?(0|\d{{4,}})\.\d+$|{_COMMAS_GROUP}",
    ",": rf"^[^,.]*,(\d\d?|\d{{4,}})$|^-?(0|\d{{4,}}),\d+$|{_DOTS_GROUP}",
}
"""Numbers that can only be read with this decimal mark."""
SAMPLE_ROWS = 1000
"""Rows that are looked at to tell how a table is written."""
_ANGLE = (
    r"^(?P<before>[NSEW-]?)(?P<degrees>[\d.]+)°?"
    r"(?:(?P<minutes>[\d.]+)['′’])?(?:(?P<seconds>[\d.]+)(?:[\"”]|''|′′))?(?P<after>[NSEW]?)$"
)
_PLAIN_INTEGER = r"^(0|-?[1-9]\d{0,18})(\.0)?$"
_NO_VALUE = pa.array(["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", r"\N"])


def as_text(column: pd.Series) -> pa.ChunkedArray:
    """Return trimmed text, with null for blanks and for the usual words for no value."""
    if column.dtype == object:
        column = column.map(
            lambda v: v.hex() if isinstance(v, bytes) else str(v), na_action="ignore"
        )
    text = pc.utf8_trim_whitespace(pa.chunked_array(pa.array(column.astype("string[pyarrow]"))))
    blank = pc.is_in(text, _NO_VALUE)
    return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text


def matches(text: pa.ChunkedArray, pattern: str) -> Bools:
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy()


def decimal_mark(frame: pd.DataFrame) -> str | None:
    """Return "." or "," if the numbers written in a table's first rows show one, and only one."""
    marks = set()
    for _, column in frame.iloc[:SAMPLE_ROWS].items():
        if column.dtype.kind == "f" and (column % 1 > 0).any():
            marks.add(".")
        elif column.dtype.kind == "O" and column.dtype.name != "geometry":
            text = pc.replace_substring_regex(as_text(column).drop_null(), r"[\pZ'’]", "")
            if matches(text, r"^[-+−]?[\d.,]+$").all():
                marks |= {mark for mark, form in _DECIMALS.items() if matches(text, form).any()}
    return marks.pop() if len(marks) == 1 else None


def as_amounts(column: pd.Series, mark: str | None, *, large: bool = False) -> Floats:
    """Read numbers that are mostly whole, for which 12.450 is as likely to be 12450 as not.

    `mark` is the table's `decimal_mark`. `large` amounts are usually in the thousands.
    """
    column = column.infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        return as_numbers(column)
    text = pc.replace_substring_regex(as_text(column), "^'", "")
    for sign, either in (".", DOT_EITHER), (",", _COMMA_EITHER):
        doubtful = matches(text, either)
        if not doubtful.any() or (matches(text, "[.,]") & ~doubtful).any():
            continue
        all_doubtful = doubtful.sum() == len(text) - text.null_count
        suspect = matches(text, r"^\d+$").any() or (
            all_doubtful and (large or matches(text, "0$").any())
        )
        if mark is None or (mark == sign and suspect):
            raise _decimals_or_thousands(column.name, text[int(doubtful.argmax())])
        return as_numbers(column, mark)
    return as_numbers(column)


def refuse_dotted_thousands(frame: pd.DataFrame, name: str) -> None:
    """Refuse 1.200 beside decimal commas, or beside an 830 that is not padded with zeros too."""
    if frame[name].dtype.kind != "O":
        return
    text = as_text(frame[name])
    doubtful = matches(text, DOT_EITHER)
    if doubtful.any() and not (matches(text, "[.,]") & ~doubtful).any():
        is_padded = (doubtful & matches(text, "0$")).any() and matches(text, r"^\d+$").any()
        if is_padded or decimal_mark(frame) == ",":
            raise _decimals_or_thousands(name, text[int(doubtful.argmax())])


def refuse_dotted_coordinates(xy: Floats, name: str) -> None:
    """Refuse projected coordinates that are all like 430.901. No grid has a town at its origin."""
    xy = xy[:: len(xy) // SAMPLE_ROWS + 1]
    xy = xy[np.isfinite(xy).all(axis=1)]
    could_be_grouped = (xy >= (100, 1)) & (xy < 1000) & (xy == xy.round(3))
    if could_be_grouped.all() and (xy != xy.round(2)).any():
        raise _decimals_or_thousands(name, f"{xy[0, 0]:.3f}")


def as_numbers(column: pd.Series, mark: str | None = None) -> Floats:
    """Return a float for each value, and NaN where it is not a number.

    The table's `decimal_mark`, if it is given, settles what 1.200 and 1,200 are.
    """
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    text = as_text(column)
    if mark:
        other, either = (".", DOT_EITHER) if mark == "," else (",", _COMMA_EITHER)
        text = pc.if_else(matches(text, either), pc.replace_substring(text, other, ""), text)
        if mark == ",":  # a fourth decimal leaves no doubt below
            text = pc.replace_substring_regex(text, r"^([+-]?\d+,\d{3})$", r"\10")
    with suppress(pa.ArrowInvalid):
        pc.cast(text[:100], pa.float64())  # a failure is slow on the whole column
        return pc.cast(text, pa.float64()).to_numpy()
    with suppress(pa.ArrowInvalid):
        if matches(text[:100], r"^-?\d+,(\d\d?|\d{4,})$").any() and not matches(text, r"\.").any():
            return pc.cast(pc.replace_substring(text, ",", "."), pa.float64()).to_numpy()
    text = pc.replace_substring(text, "º", "°")
    text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
    text = pc.replace_substring_regex(text, r"^'|\s", "")
    numbers = plain_numbers(_with_decimal_point(text, column.name))
    if np.isnan(numbers).sum() > text.null_count:
        return np.where(np.isnan(numbers), _angles(text), numbers)
    return numbers


def plain_numbers(text: pa.ChunkedArray) -> Floats:
    return pc.cast(pc.if_else(matches(text, _NUMBER), text, None), pa.float64()).to_numpy()


def _with_decimal_point(text: pa.ChunkedArray, name: object) -> pa.ChunkedArray:
    text = pc.replace_substring_regex(text, r"['’](\d{3})", r"\1")
    if matches(text, _COMMAS_GROUP).any():
        grouped = matches(text, _COMMAS_GROUP) | matches(text, _COMMA_EITHER)
        return pc.if_else(grouped, pc.replace_substring(text, ",", ""), text)
    has_comma = matches(text, ",")
    if has_comma.any() and matches(text, _COMMA_EITHER)[has_comma].all():
        raise _decimals_or_thousands(name, text[int(has_comma.argmax())])
    grouped = matches(text, _DOTS_GROUP)
    if has_comma.any():
        grouped = grouped | matches(text, DOT_EITHER)
    text = pc.if_else(grouped, pc.replace_substring(text, ".", ""), text)
    return pc.replace_substring(text, ",", ".")


def _decimals_or_thousands(name: object, example: object) -> InputError:
    mark = "comma" if "," in str(example) else "point"
    return InputError(
        f"in the column {quoted(name)}, the {mark} in {quoted(example)} may mark decimals or "
        "thousands. Save the numbers with no thousands separator, and not with three decimals."
    )


def _angles(text: pa.ChunkedArray) -> Floats:
    """Read 52.5°N and 52°30'00"N."""
    parts = pc.extract_regex(pc.replace_substring(text, ",", "."), _ANGLE)
    degrees, minutes, seconds = (
        plain_numbers(pc.struct_field(parts, unit)) for unit in ("degrees", "minutes", "seconds")
    )
    angle = degrees + np.nan_to_num(minutes) / 60 + np.nan_to_num(seconds) / 3600
    return np.where(matches(text, "^[-SW]|[SW]$"), -angle, angle)


def label_codes(column: pd.Series) -> tuple[Ints, pd.Series]:
    """Return each value's position among the sorted distinct labels (-1 if blank), and those.

    Whole numbers are numbers whether the file had types or not; "007" stays text.
    """
    codes, distinct = pd.factorize(
        as_text(column).to_pandas() if column.dtype == object else column
    )
    merged, labels = pd.factorize(as_labels(pd.Series(distinct)), sort=True)
    return np.append(merged, -1).astype(np.int32)[codes], pd.Series(labels)


def as_labels(column: pd.Series) -> pd.Series:
    text = as_text(column)
    if matches(text, _PLAIN_INTEGER).sum() == len(text) - text.null_count:
        with suppress(pa.ArrowInvalid):  # beyond 64 bits
            whole = pc.cast(pc.replace_substring(text, ".0", ""), pa.int64())
            return whole.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return text.to_pandas().str.normalize("NFC")  # macOS spells accents apart


def as_attribute(column: pd.Series) -> pd.Series:
    """Return a column on trips with the type that its text plainly has."""
    if column.dtype.kind != "O":
        return column
    text = as_text(column)
    if len(text) and matches(text, "(?i)^(true|false)$").all():
        return pd.Series(matches(text, "(?i)true"))
    is_measure = matches(text, r"^-?(0|[1-9]\d{0,14})([.,]\d+)?$") & ~matches(text, _COMMA_EITHER)
    has_decimals = matches(text, "[.,]") & ~matches(text, DOT_EITHER)
    if is_measure.sum() == len(text) - text.null_count and has_decimals.any():
        return pd.Series(plain_numbers(pc.replace_substring(text, ",", ".")))
    return without_mask(as_labels(column))


def without_mask(column: pd.Series) -> pd.Series:
    """Return plain NumPy integers where none is missing."""
    return column.astype(np.int64) if column.dtype == "Int64" and not column.hasnans else column
