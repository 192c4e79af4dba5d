"""The built-in demo: simulated trips on real Helsinki streets, raw or really matched."""

from dataclasses import dataclass

from trajflow_core.align import overline
from trajflow_core.progress import Progress
from trajflow_core.project import Project
from trajflow_core.report import Report


@dataclass(frozen=True)
class Demo:
    count: int = 1000
    noise: float = 5.0
    seed: int = 0
    no_roads: bool = True
    """Align the raw trips. The streets are then only a backdrop."""

    @property
    def title(self) -> str:
        state = "raw GPS" if self.no_roads else "matched to the roads"
        return f"Demo: {self.count:,} simulated trips in Helsinki, {state}"

    def load(self, progress: Progress) -> Project:
        from trajflow_core.match import match_trips
        from trajflow_core.synthetic import helsinki_roads, simulate_trips

        progress.update("Reading the streets of Helsinki", 0.0)
        roads = helsinki_roads()
        progress.update("Simulating trips", 0.3)
        simulation = simulate_trips(roads, count=self.count, noise=self.noise, seed=self.seed)
        trips = routes = simulation.trips
        report = Report(trips_read=len(trips), fixes_read=len(trips.xy))
        if not self.no_roads:
            routes = match_trips(trips, roads=roads, report=report, progress=progress)
        report.trips_used = len(routes)
        return Project(trips, routes, roads, overline(simulation.routes), report=report)
