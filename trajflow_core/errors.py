"""The errors that a caller is expected to handle."""


class InputError(ValueError):
    """The input or a setting is wrong. The message names the cause and the remedy."""


class MatchError(RuntimeError):
    """Valhalla is missing, unreachable or failed as a whole, rather than on one trip."""


class Cancelled(Exception):
    """The caller asked for the work to stop."""
