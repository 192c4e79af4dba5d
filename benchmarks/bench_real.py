"""Real trips with roads and default options, as the scorecard judges them, beside Valhalla."""

import re
from collections.abc import Iterator

from benchmarks.harness import Row, scorecard

_LINE = re.compile(r"^(\S+) +(\w+) (\S+) +\((.*)\)$", re.M)


def run() -> Iterator[Row]:
    ours = _LINE.findall(scorecard("real_cases.py"))
    valhalla = _LINE.findall(
        scorecard("real_cases.py", "--", "--matcher", "valhalla", "--no-cache")
    )
    for (case, figure, value, target), (_, _, baseline, _) in zip(ours, valhalla, strict=True):
        yield Row(case, f"`{figure}` {value}", f"{baseline} by Valhalla", target)
