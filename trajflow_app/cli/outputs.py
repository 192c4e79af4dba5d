"""The files that a command writes: all of them, or none."""

import json
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from trajflow_app.cli.terminal import as_flag
from trajflow_core.atomic import check_extension, check_target, replacing
from trajflow_core.errors import InputError
from trajflow_core.report import Report


def check_targets(
    wanted: Iterable[tuple[Path | None, Collection[str]]], inputs: Collection[Path]
) -> list[Path]:
    """Return the outputs that were asked for, each checked against its formats and the inputs."""
    targets: dict[str, Path] = {}
    for path, formats in wanted:
        if path is None:
            continue
        check_extension(path, formats)
        check_target(path, inputs=inputs)
        if os.path.realpath(path) in targets:
            raise InputError(f"{path}: two outputs have this name. Give each a name of its own.")
        targets[os.path.realpath(path)] = path
    return list(targets.values())


@contextmanager
def drafts_of(targets: Iterable[Path]) -> Iterator[dict[Path, Path]]:
    """Yield a draft for each target. They take the targets' places if the block succeeds."""
    with ExitStack() as stack:
        yield {target: stack.enter_context(replacing(target)) for target in targets}


def write_report(report: Report, draft: Path, **results: Any) -> None:
    draft.write_text(json.dumps(report.to_dict(as_flag) | results, indent=2) + "\n", "utf-8")
