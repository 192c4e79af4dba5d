"""Finding an input's files: in folders, and unpacked from zip, gzip and bzip2 within limits."""

import bz2
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO
from uuid import uuid4

from trajflow_core.errors import InputError
from trajflow_core.read import limits
from trajflow_core.read.table import naming, quoted

_CLUTTER = re.compile(r"(^|/)(\.[^/.]|__MACOSX/|~\$|_[^/]*metadata$|_SUCCESS$|Thumbs\.db$)")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DAMAGE = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    UnicodeError,
    OverflowError,
)
_BZIP2 = re.compile(rb"BZh[1-9]1AY&SY")
CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class File:
    path: Path
    name: str
    """As the user knows it: an archive's member is "archive.zip/member.csv"."""
    chosen: bool = True
    """The user named this very file, rather than a folder or an archive with others in it."""
    unpacked: bool = False
    damage: str = ""
    """Why it could not be unpacked. It is told when the file is read, with the others' faults."""

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix.lower()

    def head(self, size: int = 4096) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(size)

    def beside(self, name: str) -> Path | None:
        """Return a companion file in the same folder, in any letter case."""
        return next((p for p in self.path.parent.iterdir() if p.name.lower() == name.lower()), None)


def safe_name(name: str) -> str:
    """Return the last part of a stranger's path, with nothing that a library could act on."""
    last = re.split(r"[/\\]", name)[-1]
    return re.sub(r"[^\w.() -]", "_", last).lstrip(". ")[-60:] or "file"


@dataclass
class Unpacker:
    """Unpacks into `folder` under names of its own, so that no member's path is ever followed."""

    folder: Path
    _bytes: int = field(default=0, init=False)
    _packed_bytes: int = field(default=0, init=False)
    _files: int = field(default=0, init=False)

    def files(self, path: Path, name: str) -> Iterator[File]:
        if path.is_dir():
            inside = ((p, p.relative_to(path).as_posix()) for p in sorted(path.rglob("*")))
            for member, relative in inside:
                if member.is_file() and not _CLUTTER.search(relative):
                    yield from self._open(File(member, relative, chosen=False), depth=0)
        elif path.is_file():
            yield from self._open(File(path, name), depth=0)
        else:
            raise InputError(f"{path}: there is no such file or folder. Check the path.")

    def _open(self, file: File, depth: int) -> Iterator[File]:
        with naming(file.name):
            try:
                members = None if file.damage else self._unpack(file, depth)
            except _DAMAGE as error:
                file, members = replace(file, damage=_damaged(error)), None
            except OSError as error:
                if error.errno is not None:
                    cause = error.strerror
                    raise InputError(f"it cannot be read ({cause}). Check the file.") from None
                file, members = replace(file, damage=_damaged(error)), None  # as bz2 tells it
        if members is None:
            yield file
        for member in members or ():
            yield from self._open(member, depth + 1)

    def _unpack(self, file: File, depth: int) -> list[File] | None:
        head = file.head(10)
        is_bzip2 = bool(_BZIP2.match(head))
        if not (is_bzip2 or head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b"))):
            return None
        if depth == 0:
            self._packed_bytes += file.path.stat().st_size
        if head.startswith(b"PK"):
            with zipfile.ZipFile(file.path) as archive:
                return self._unzip(file, archive, depth)
        _check_depth(depth)
        name = re.sub(r"\.(gz(ip)?|bz2)$", "", file.name, flags=re.I)
        with (bz2.open if is_bzip2 else gzip.open)(file.path) as stream:
            path = self._save(stream, self._new_folder() / safe_name(name), counted=False)  # type: ignore[arg-type]
        return [File(path, name, file.chosen, unpacked=True)]

    def _unzip(self, file: File, archive: zipfile.ZipFile, depth: int) -> list[File] | None:
        self._count(sum(member.file_size for member in archive.infolist()), len(archive.infolist()))
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return None
        _check_depth(depth)
        members = [m for m in archive.infolist() if m.filename and not m.is_dir()]
        members = [m for m in members if not _CLUTTER.search(m.filename)]
        folders: dict[str, Path] = {}
        files = []
        for member in sorted(members, key=lambda member: member.filename):
            if member.flag_bits & 1:
                raise InputError("the archive has a password. Unpack it, and open its files.")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the archive is packed by an unusual method. Unpack it first.")
            parent = member.filename.replace("\\", "/").rpartition("/")[0]
            folder = folders[parent] = folders.get(parent) or self._new_folder()
            path = folder / safe_name(member.filename)
            if path.exists():
                path = self._new_folder() / path.name
            damage = ""
            try:
                with archive.open(member) as stream:  # yields no more than its declared size
                    self._save(stream, path, counted=True)
            except _DAMAGE as error:
                damage = _damaged(error)
                path.write_bytes(b"")
            name = f"{file.name}/{quoted(member.filename, 200)[1:-1]}"
            chosen = file.chosen and len(members) == 1
            files.append(File(path, name, chosen, unpacked=True, damage=damage))
        return files

    def _new_folder(self) -> Path:
        folder = self.folder / uuid4().hex
        folder.mkdir()
        return folder

    def _save(self, stream: IO[bytes], path: Path, counted: bool) -> Path:
        with path.open("wb") as target:
            while chunk := stream.read(CHUNK_BYTES):
                self._count(0 if counted else len(chunk), 0)
                target.write(chunk)
        return path

    def _count(self, size: int, files: int) -> None:
        self._bytes += size
        self._files += files
        remedy = "If it is what you expect, unpack it yourself and open its files."
        if self._files > limits.MAX_ARCHIVE_FILES:
            raise InputError(f"it has over {limits.MAX_ARCHIVE_FILES:,} files, the limit. {remedy}")
        if self._bytes > limits.MAX_UNPACKED_BYTES:
            most = limits.size_in_words(limits.MAX_UNPACKED_BYTES)
            raise InputError(f"it unpacks to more than the limit of {most}. {remedy}")
        if self._bytes > max(
            limits.RATIO_FREE_BYTES, limits.MAX_PACKING_RATIO * self._packed_bytes
        ):
            raise InputError(
                f"it unpacks to more than the limit of {limits.MAX_PACKING_RATIO} times its size, "
                f"which GPS data never does. {remedy}"
            )


def _check_depth(depth: int) -> None:
    if depth >= limits.MAX_ARCHIVE_DEPTH:
        raise InputError(
            f"archives are nested deeper than the limit of {limits.MAX_ARCHIVE_DEPTH}. "
            "Unpack the outer ones."
        )


def _damaged(error: Exception) -> str:
    return f"the archive is damaged or cut off ({error}). Copy or pack it again."
