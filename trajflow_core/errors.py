"""The errors that a caller is expected to handle."""

import errno

from trajflow_core.messages import Message, Option

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
"""The `errno` of an OSError on a full disk, a used-up quota, or a limit on the size of a file."""


class ExplainedError(Exception):
    """An error whose message names the cause and the remedy. Give it the parts of a `Message`."""

    def __init__(self, *parts: str | Option) -> None:
        super().__init__(Message(*parts))

    @property
    def message(self) -> Message:
        """The text, with the options in it kept as data."""
        return Message(*self.args)

    @property
    def options(self) -> tuple[str, ...]:
        """The names of the arguments or settings that the remedy speaks of."""
        return tuple(dict.fromkeys(option.name for option in self.message.options))


class InputError(ExplainedError, ValueError):
    """The input or a setting is wrong.

    The message names the cause and the remedy. `options` has the names of the arguments or
    settings that it speaks of, such as `("crs",)`.
    """


class MatchError(ExplainedError, RuntimeError):
    """Valhalla is missing, unreachable or failed as a whole, rather than on one trip."""


class Cancelled(Exception):
    """The caller asked for the work to stop."""
