"""Workspace: all that a tab of the sidebar may use."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import panel as pn

from trajflow_app.web.maps.linked import LinkedMaps
from trajflow_app.web.state.link import Link
from trajflow_app.web.state.session import Session
from trajflow_core.progress import Progress


@dataclass(frozen=True, eq=False)
class Workspace:
    session: Session
    maps: LinkedMaps
    link: Link
    below: pn.Column
    """The full width under the maps, for charts and tables. Empty, it takes no room."""

    def download(self, name: str, write: Callable[[Path], object]) -> None:
        """Call `write` in a worker with a path of this name, and hand the file to the browser."""

        def work(progress: Progress) -> bytes:
            with TemporaryDirectory(prefix="trajflow-") as folder:
                write(Path(folder, name))
                return Path(folder, name).read_bytes()

        jobs, stage = self.session.jobs, self.maps.stage
        jobs.start(f"save {name}", work, lambda content: stage.send_file(name, content))
        jobs.announce(f"save {name}", f"Writing {name}")
