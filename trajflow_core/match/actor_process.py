"""A script that holds one Valhalla actor: a line of JSON requests in, a line of answers out.

An actor keeps the GIL and can crash, so it gets a process of its own. This file imports nothing of
trajflow, so that it starts at once, and it ends when its parent closes the pipe or dies.
"""

import json
import os
import signal
import sys


def serve(config: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # Valhalla logs to standard output.
    from valhalla import Actor

    actor = Actor(config)

    def trace(request: str) -> str:
        try:
            return str(actor.trace_route(request)).replace("\n", " ")
        except RuntimeError:
            return "null"

    print("ready", file=answers, flush=True)
    for line in sys.stdin:
        print(f"[{','.join(map(trace, json.loads(line)))}]", file=answers, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
