"""Inbox: where the files of one drop arrive on disk, a chunk at a time and within the limits."""

import errno
import re
import shutil
import weakref
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from trajflow_app.web.capacity import UPLOAD_BYTES
from trajflow_core.errors import InputError
from trajflow_core.read import limits
from trajflow_core.read.files import safe_name

DEEPEST_FOLDERS = 6
"""Levels of a dropped folder that are kept. GeoLife's has four."""
BLOCK_BYTES = 4096
"""What a file or a folder takes on disk even when it is empty."""


class Inbox:
    """The browser says what it will send, and gets to send no more. Its paths are not trusted."""

    def __init__(self, offered: Sequence[tuple[str, int]]) -> None:
        _check_offer(offered)
        self._paths: list[Path] = []
        self._missing = [size for _, size in offered]
        self.size = self._left = sum(self._missing)
        places = [_safe_path(name) for name, _ in offered]
        folders = {folder for place in places for folder in place.parents}
        room = self.size + BLOCK_BYTES * (len(places) + len(folders))
        try:
            self._folder = TemporaryDirectory(prefix="trajflow-upload-", ignore_cleanup_errors=True)
        except OSError as error:
            raise _not_stored(error) from None
        if not UPLOAD_BYTES.take(room):
            self._folder.cleanup()
            raise _no_room(room)
        self._give_back = weakref.finalize(self, UPLOAD_BYTES.give_back, room)
        try:
            if room > shutil.disk_usage(self._folder.name).free:
                raise OSError(errno.ENOSPC, "its disk has too little room")
            for place in places:
                self._paths.append(self._new_file(place))
        except OSError as error:
            self.close()
            raise _not_stored(error) from None

    @property
    def complete(self) -> bool:
        return self._left == 0

    @property
    def entries(self) -> list[Path]:
        """The files and folders that were dropped. GDAL adds files of its own beside them."""
        folder = Path(self._folder.name)
        return sorted({folder / path.relative_to(folder).parts[0] for path in self._paths})

    @property
    def title(self) -> str:
        first, *others = self.entries
        return f"{first.name} and {len(others):,} more" if others else first.name

    def append(self, file: int, chunk: bytes) -> None:
        if not 0 <= file < len(self._paths) or len(chunk) > self._missing[file]:
            raise InputError("A file grew while it was being sent. Drop it again.")
        try:
            with self._paths[file].open("ab") as target:
                target.write(chunk)
        except OSError as error:
            raise _not_stored(error) from None
        self._missing[file] -= len(chunk)
        self._left -= len(chunk)

    def close(self) -> None:
        self._folder.cleanup()
        self._give_back()

    def _new_file(self, place: Path) -> Path:
        path = Path(self._folder.name, place)
        if path.exists():
            path = path.with_name(f"{len(self._paths) + 1} {path.name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        return path


def _safe_path(name: str) -> Path:
    return Path(*map(safe_name, re.split(r"[/\\]", name)[-DEEPEST_FOLDERS - 1 :]))


def _check_offer(offered: Sequence[tuple[str, int]]) -> None:
    sizes = [size for _, size in offered]
    if not sizes or min(sizes) < 0:
        raise InputError("There is no file in what was dropped. Drop files, or a folder of them.")
    remedy = "Zip them, or name them after `trajflow serve`, where there is no limit."
    if len(sizes) > limits.MAX_UPLOAD_FILES:
        raise InputError(f"A drop may have {limits.MAX_UPLOAD_FILES:,} files at most. {remedy}")
    if sum(sizes) > limits.MAX_UPLOAD_BYTES:
        size, most = map(limits.size_in_words, (sum(sizes), limits.MAX_UPLOAD_BYTES))
        raise InputError(f"These files have {size}, and the limit of an upload is {most}. {remedy}")


def _no_room(size: int) -> InputError:
    if not UPLOAD_BYTES.limit:
        return InputError("This server takes no uploads. Ask its operator.")
    sizes = size, UPLOAD_BYTES.used, UPLOAD_BYTES.limit
    needed, used, limit = map(limits.size_in_words, sizes)
    return InputError(
        f"These files need {needed}, and the uploads of all visitors take {used} of the server's "
        f"{limit}. Remove files that you have dropped, zip these, or try again later."
    )


def _not_stored(error: OSError) -> InputError:
    return InputError(f"The server could not store the files ({error.strerror}). Try again.")
