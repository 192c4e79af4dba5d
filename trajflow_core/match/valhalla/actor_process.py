"""A script that holds one Valhalla actor: a line of JSON requests in, a line of answers out.

An actor keeps the GIL and can crash, so it gets a process of its own. This file imports nothing of
trajflow, so that it starts at once, and it ends when its parent closes the pipe or dies.
"""

import json
import os
import re
import signal
import sys

# An actor's errors have no codes. These are the words of those that mean "no match".
NO_MATCH = re.compile(
    "Insufficient shape|unconnected regions|No suitable edges|breakage distance|unreachable"
    "|No path could be found|failed to find path"
)


def serve(config: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # Valhalla logs to standard output.
    from valhalla import Actor

    actor = Actor(config)

    def trace(request: str) -> str:
        try:
            return str(actor.trace_route(request)).replace("\n", " ")
        except RuntimeError as error:
            return json.dumps("no match" if NO_MATCH.search(str(error)) else "failed")

    print("ready", file=answers, flush=True)
    for line in sys.stdin:
        print(f"[{','.join(map(trace, json.loads(line)))}]", file=answers, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
