"""Which question is open and how it is put. The page's link holds all of it but a file."""

from __future__ import annotations

from typing import NamedTuple

import param

from trajflow_app.web.state.option_labels import LABELS
from trajflow_core.ask.junction import CLUSTER
from trajflow_core.ask.speed import QUIET

ROAD_COLUMNS = {"name": "Road", "trips": "Trips", "peak_flow": "Peak flow", "speed_kmh": "km/h"}


class Upload(NamedTuple):
    name: str
    content: bytes


class QuestionChoices(param.Parameterized):
    question = param.Selector(doc="The key of the open question.")
    road = param.String("", doc="The longitude and latitude of a tapped road.")
    junction = param.String("", doc="The same of a tapped junction.")
    heading = param.String("both")
    drive_on = param.Selector(objects={"Drive on the right": "right", "On the left": "left"})
    show = param.Selector(objects={"Filter": "flows", "Split": "split", "Vehicles": "vehicles"})
    cluster = param.Number(
        CLUSTER,
        bounds=(0, 200),
        label="Join nodes closer than (m)",
        doc="A roundabout up to 250 m wide is one junction. 0 takes a single node.",
    )

    measure = param.Selector(objects={"Speed": "speed", "Delay": "delay"})
    quiet = param.String(QUIET, label="Against the quiet period")
    origin = param.String("", doc="The longitude and latitude at which a travel time starts.")
    destination = param.String("", doc="The same at which it ends.")
    sort = param.Selector(
        default="-trips",
        objects=[way + name for name in ROAD_COLUMNS for way in ("", "-")],
        doc="The column that orders the list of roads, after a minus if the largest is first.",
    )
    street = param.String("", doc="The name that was chosen in that list.")

    compare = param.Selector(objects={"Two periods": "periods", "Two groups": "groups"})
    period_a = param.String("", label="From period", doc="If blank, one that has trips.")
    period_b = param.String("", label="To period", doc="The same.")
    group_column = param.String("", label="Groups in column")
    group_a = param.String("", label="From group")
    group_b = param.String("", label="To group")
    share = param.Boolean(False, label="For every 100 trips of each")

    upload = param.Parameter(None, doc="The Upload of observed counts, or None.")
    simulated = param.Boolean(False, doc="Use counts made up from the demo's true map.")
    count_column = param.String("", label=LABELS["column"])
    count_crs = param.String("", label="CRS, if the file names none")
    count_layer = param.String("", label=LABELS["layer"])
    count_encoding = param.String("", label=LABELS["encoding"])
    hours = param.Number(1.0, bounds=(0.01, None), label=LABELS["hours"])
    expand = param.Boolean(False, label="Expand the sample to all traffic")

    extension = param.Selector(
        objects={"GeoPackage": ".gpkg", "GeoJSON": ".geojson", "CSV": ".csv"}, label="Map format"
    )

    @classmethod
    def names_in_link(cls) -> list[str]:
        return [name for name in cls.param if name not in ("name", "upload")]

    def frozen(self) -> QuestionChoices:
        """Return a copy for a worker, which later changes do not reach."""
        return QuestionChoices(**self.param.values())
