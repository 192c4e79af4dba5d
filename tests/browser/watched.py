"""The command line, telling its log when the memory of a tab's session is freed."""

import sys
import weakref

from trajflow_app.cli import main
from trajflow_app.web.state.session import Session

_start = Session.start


def start(session, kept):
    weakref.finalize(session, print, f"freed {session.tuning.spacing:g}", file=sys.stderr)
    _start(session, kept)


if __name__ == "__main__":
    Session.start = start
    sys.exit(main())
