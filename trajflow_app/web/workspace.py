"""Workspace: all that a tab of the sidebar may use."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import panel as pn

from trajflow_app.web.draw.viewport import Box
from trajflow_app.web.map.linked import LinkedMaps
from trajflow_app.web.state.filters import FilterChoices
from trajflow_app.web.state.kept import Keeper
from trajflow_app.web.state.session import Session
from trajflow_app.web.state.url import PageUrl
from trajflow_core.plot.picture import Look
from trajflow_core.progress import Progress


@dataclass(frozen=True, eq=False)
class Workspace:
    session: Session
    maps: LinkedMaps
    url: PageUrl
    filters: FilterChoices
    keeper: Keeper
    beside: pn.Column
    """The full height to the right of the maps. Empty, it takes no room."""
    below: pn.Column
    """The same for the full width under them."""

    def look(self) -> Look:
        """Return the options that make a picture look like the screen."""
        dataset, display, view = self.session.dataset, self.session.display, self.maps.viewport
        return Look(
            title=" · ".join(filter(None, [dataset.title, self.session.filter_words])),
            credits=dataset.credit,
            theme=display.theme,
            log=display.scale == "log",
            bounds=view and Box.of(dataset.projection.to_ground(np.array(view.box))),
            roads=dataset.project.roads,
        )

    def download(self, name: str, write: Callable[[Path], object]) -> None:
        """Call `write` in a worker with a path of this name, and hand the file to the browser."""

        def work(progress: Progress) -> bytes:
            with TemporaryDirectory(prefix="trajflow-") as folder:
                write(Path(folder, name))
                return Path(folder, name).read_bytes()

        jobs, area = self.session.jobs, self.maps.area
        jobs.start(f"save {name}", work, lambda content: area.send_file(name, content))
        jobs.announce(f"save {name}", f"Writing {name}")
