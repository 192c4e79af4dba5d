"""A bounded disk cache that any number of runs can share.

An entry is one file, put in place by a rename, so a reader sees all of it or none. It starts with
a checksum, so a damaged entry is a miss.
"""

import hashlib
import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from trajflow_core.atomic import DRAFT_PREFIX, drafting
from trajflow_core.errors import InputError

FORMAT = "v1"
# Room for the matches of a million town trips.
DEFAULT_MEGABYTES = 4000
# Listing the folder is slow, so it is trimmed only after this share of the limit was written.
TRIM_SHARE = 0.02
# Seconds after which a half-written file must belong to a run that died.
ABANDONED_AFTER = 3600
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Return $TRAJFLOW_CACHE, or else the platform's cache folder for this user."""
    chosen = os.environ.get("TRAJFLOW_CACHE")
    return Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("trajflow")


def clear_cache() -> int:
    """Delete the cached tiles and matches, and nothing else. Return the bytes freed."""
    return Cache().trim(0)


def fingerprint(*parts: str | bytes) -> str:
    """Return a key that changes whenever any of the parts does."""
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8))
        digest.update(data)
    return digest.hexdigest()


class Cache:
    """Bytes by key. The entries used longest ago go first. If not `enabled`, it holds nothing."""

    def __init__(self, *, enabled: bool = True) -> None:
        self.enabled = enabled
        self.folder = cache_folder() / FORMAT
        self.limit = _limit()
        self.trouble: str | None = None
        """Why an entry could not be saved. A run goes on without its cache."""
        self._untrimmed = self.limit

    def get(self, key: str) -> bytes | None:
        if not self.enabled:
            return None
        path = self.folder / f"{key}.entry"
        try:
            with path.open("rb") as file:
                checksum, data = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        if checksum != bytes.fromhex(fingerprint(key, data)):
            return None
        with suppress(OSError):
            os.utime(path)
        return data

    def put(self, key: str, data: bytes) -> None:
        if not self.enabled or len(data) > self.limit:
            return
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with drafting(self.folder / f"{key}.entry") as draft:
                draft.touch(0o600)  # Matches show where people went.
                draft.write_bytes(bytes.fromhex(fingerprint(key, data)) + data)
        except OSError as error:
            self.trouble = (
                f"Nothing could be cached in {self.folder.parent} ({error.strerror}), so the next "
                "run will match again. Set TRAJFLOW_CACHE to a folder with room that you can write."
            )
            return
        self._untrimmed += len(data)
        if self._untrimmed > TRIM_SHARE * self.limit:
            self._untrimmed = 0
            self.trim(round(self.limit * (1 - TRIM_SHARE)))

    def trim(self, size: int) -> int:
        """Delete entries until at most `size` bytes are left. Return the bytes freed."""
        for draft in self.folder.glob(f"{DRAFT_PREFIX}*"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > ABANDONED_AFTER:
                    shutil.rmtree(draft)
        files = []
        for path in self.folder.glob("*.entry"):
            with suppress(OSError):
                stat = path.stat()
                files.append((stat.st_mtime_ns, stat.st_size, path))
        kept = freed = 0
        for _, length, path in sorted(files, reverse=True):
            kept += length
            if kept > size or not length:
                with suppress(OSError):
                    path.unlink()
                    freed += length
        return freed


def _limit() -> int:
    text = os.environ.get("TRAJFLOW_CACHE_MB") or str(DEFAULT_MEGABYTES)
    if not text.isdecimal():
        raise InputError(f"TRAJFLOW_CACHE_MB is {text!r}. Set it to a whole number of megabytes.")
    return int(text) * 10**6
