"""Run every benchmark, or those named, and print the tables that the docs quote."""

import argparse
import importlib
import pkgutil
from dataclasses import astuple
from pathlib import Path

PREFIX = "bench_"


def main() -> None:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [m.name.removeprefix(PREFIX) for m in modules if m.name.startswith(PREFIX)]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    for name in names:
        print(f"\n### {name}\n\n| Work | Measured | Baseline | Target |\n|---|---|---|---|")
        for row in importlib.import_module(f"benchmarks.{PREFIX}{name}").run():
            print(f"| {' | '.join(astuple(row))} |", flush=True)


if __name__ == "__main__":
    main()
