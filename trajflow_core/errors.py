"""The errors that a caller is expected to handle."""

import errno

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The `errno` of an OSError on a full disk, a used-up quota, or a limit on the size of a file."""


class InputError(ValueError):
    """The input or a setting is wrong. The message names the cause and the remedy."""


class MatchError(RuntimeError):
    """Valhalla is missing, unreachable or failed as a whole, rather than on one trip."""


class Cancelled(Exception):
    """The caller asked for the work to stop."""
