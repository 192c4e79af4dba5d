"""A file appears whole or not at all, and never in the place of an input."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from trajflow_core.errors import InputError

PathLike = str | os.PathLike[str]
DRAFT_PREFIX = ".trajflow-"


def check_extension(path: PathLike, known: Collection[str]) -> str:
    """Return the extension in lower case, if it is one of those known."""
    extension = Path(path).suffix.lower()
    if extension not in known:
        hint = " A shapefile is written as a .zip." if extension == ".shp" else ""
        raise InputError(
            f"{path}: the extension chooses the format, and this one cannot be written. "
            f"Use one of {' '.join(known)}.{hint}"
        )
    return extension


def check_target(path: PathLike, *, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a place that cannot be written, or that is one of the input files or inside one."""
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"{path}: there is no folder {target.parent}. Create it first.")
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: this is a folder or a device. Give the name of a file.")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise InputError(f"{path}: you may not write in this folder. Choose another.")
        for source in inputs:
            if target.exists() and os.access(source, os.F_OK) and _holds(Path(source), target):
                raise InputError(
                    f"{path}: writing it would overwrite the input {source}. "
                    "Choose another name or folder."
                )
    except OSError as error:
        raise _unwritable(path, error) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft of the same name, which takes the place of `path` if the block succeeds."""
    check_target(path)
    try:
        with drafting(path) as draft:
            yield draft
            with draft.open("rb+") as file:  # A network drive may report a full disk only now.
                os.fsync(file.fileno())
    except OSError as error:
        raise _unwritable(path, error) from error


@contextmanager
def drafting(path: PathLike) -> Iterator[Path]:
    """The same with no checks and no flush to disk, for files that can be made again."""
    target = Path(os.path.realpath(path))
    # A folder of its own also catches the journals and side files that GDAL leaves.
    with TemporaryDirectory(prefix=DRAFT_PREFIX, dir=target.parent) as folder:
        draft = Path(folder) / Path(path).name
        yield draft
        # A private file stays private. There may be no old file, and FAT keeps no modes.
        with suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)


def _holds(source: Path, target: Path) -> bool:
    return any(source.samefile(place) for place in (target, *target.parents))


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(
        f"{Path(path).name}: it could not be written ({error.strerror or error}). "
        "Close any program that has it open, make room, or write it elsewhere."
    )
