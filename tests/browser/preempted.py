"""The command line, with the server's loop paused each time that it takes a page's held changes.

A loaded machine pauses it there now and then. A result that a worker hands over at that moment
must not be lost, or the page stays busy for ever.
"""

import sys
import time

from bokeh.document.callbacks import DocumentCallbackManager

from trajflow_app.cli import main


def pause_before_emptying(self, name, value):
    if name == "_held_events" and value == []:
        time.sleep(0.002)
    object.__setattr__(self, name, value)


if __name__ == "__main__":
    assert "_held_events" in DocumentCallbackManager.unhold.__code__.co_names
    DocumentCallbackManager.__setattr__ = pause_before_emptying
    sys.exit(main(sys.argv[1:]))
