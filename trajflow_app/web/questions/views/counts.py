"""Does it match: the map beside observed counts."""

import re
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_app.web.draw.viewport import Viewport
from trajflow_app.web.maps import words
from trajflow_app.web.maps.linked import Spotlight
from trajflow_app.web.maps.probe import REACH
from trajflow_app.web.questions import drawing, markup
from trajflow_app.web.questions.asked import Asked, Upload
from trajflow_app.web.questions.drawing import Points, ValuedLines
from trajflow_app.web.questions.traffic import Answer, Download, Traffic
from trajflow_core import ask
from trajflow_core.ask.counts import GOOD_GEH, SAMPLE_WARNING
from trajflow_core.errors import InputError
from trajflow_core.model.arrays import Floats
from trajflow_core.model.network import Network
from trajflow_core.report import Report
from trajflow_core.write.answers import canvas, charts, files, wording
from trajflow_core.write.style import COLOURS, format_flow

TITLE = "Does it match"
READING = ("column", "crs", "layer", "encoding")
CHART_SIZE = (4.0, 3.8)  # Inches.
SIMULATED_SITES = 30
SIMULATED_SAMPLE = 1 / 8  # The share of all traffic that the demo's trips are taken to be.


def counts(traffic: Traffic, asked: Asked) -> Answer:
    report = Report()
    if asked.upload is not None:
        sites = _read(asked.upload, asked, report)
    elif asked.simulated and traffic.study.project.truth is not None:
        sites = _simulate(traffic.study.project.truth, traffic, report)
    else:
        return Answer(SAMPLE_WARNING, Spotlight(TITLE, "Load observed counts"))
    options: dict[str, Any] = {
        # The field always holds a number, but at its default the user has said nothing.
        "hours": None if asked.hours == Asked.hours else asked.hours,
        "expand": asked.expand,
        "min_trips": traffic.min_trips,
    }
    fit = ask.compare_counts(traffic.filtered, sites, **options, report=report)
    xy = traffic.projection.to_map(shapely.get_coordinates(fit.sites.centroid))
    losses = [f"Left out: {count:,} × {reason}." for reason, count in report.dropped.items()]
    notes = [_in_app_terms(note) for note in report.notes if note != SAMPLE_WARNING]
    write = partial(files.write_counts, fit)
    downloads = [
        Download("Sites", "counts", write),
        Download("Chart", "counts.png", write, wording.fit(fit)),
    ]
    shown = traffic.shown(traffic.filtered)
    if fit.factor is not None:
        write_expanded = partial(files.write_flows, fit.expanded(shown))
        downloads.append(Download("Expanded map", "expanded", write_expanded))
    chart = charts.counts_chart(fit, traffic.theme, CHART_SIZE)
    lines = ValuedLines.of(shown.lines(), traffic.projection)
    scale = traffic.scale(shown.flow)
    legend = words.flow_key(scale, traffic.theme) + markup.dot_key(_colours(traffic))
    return Answer(
        " ".join([*notes, *losses]),
        Spotlight(
            TITLE, "The lines show the sample. Point at a site for its figures", legend, False
        ),
        drawing=(drawing.draw_values, lines, None, scale, traffic.font_size),
        tip=partial(_tip, fit.sites, xy),
        pins=(drawing.draw_points, (("sites", _dots(fit.sites["geh"], xy, traffic)),)),
        beside=markup.heading("Estimated against observed")
        + markup.figures(_figures(fit))
        + markup.picture(chart, wording.fit(fit))
        + markup.remark(SAMPLE_WARNING),
        downloads=tuple(downloads),
    )


def _read(upload: Upload, asked: Asked, report: Report) -> gpd.GeoDataFrame:
    name = re.sub(r"[^\w. -]", "_", upload.name)[-100:].lstrip(". ") or "counts"
    with TemporaryDirectory(prefix="trajflow-") as folder:
        (path := Path(folder, name)).write_bytes(upload.content)
        given = {key: getattr(asked, f"count_{key}").strip() or None for key in READING}
        try:
            return ask.read_counts(path, **given, report=report)
        except InputError as error:
            raise InputError(_in_app_terms(str(error))) from None


def _in_app_terms(message: str) -> str:
    """Name this question's controls where a message names the command line's options."""
    message = message.replace("Give --count-column", "Under “Reading the file”, give")
    message = message.replace("with --crs, such as --crs", "under “Reading the file”, such as")
    return re.sub(
        r"--count-(layer|encoding)",
        lambda flag: f"“{Asked.param[f'count_{flag[1]}'].label}”",
        message,
    )


def _simulate(true_map: Network, traffic: Traffic, report: Report) -> gpd.GeoDataFrame:
    """Make up counts on the longest lines of the true map, as if the trips were a sample."""
    truth = traffic.lens.shown(true_map).to_geodataframe()
    if truth.empty:
        raise InputError("No traffic is left to count. Loosen the filter.")
    lines = truth.iloc[np.argsort(-truth.length.to_numpy(), kind="stable")[:SIMULATED_SITES]]
    count = np.random.default_rng(0).poisson(lines["flow"] / SIMULATED_SAMPLE)
    report.note(
        f"These counts are simulated: the true flow × {1 / SIMULATED_SAMPLE:g}, with noise."
    )
    places = lines.interpolate(0.5, normalized=True).to_numpy()
    return ask.read_counts(gpd.GeoDataFrame({"count": count}, geometry=places, crs=truth.crs))


def _figures(fit: ask.CountFit) -> dict[str, str]:
    return {
        "sites": f"{len(fit.compared):,}",
        "R²": "–" if np.isnan(fit.r_squared) else f"{fit.r_squared:.3f}",
        f"GEH below {GOOD_GEH:g}": f"{fit.good_share:.0%}",
        "expansion": "none" if fit.factor is None else f"× {fit.factor:.3g}",
    }


def _colours(traffic: Traffic) -> dict[str, str]:
    return {
        f"GEH < {GOOD_GEH:g}": canvas.SERIES[0],
        f"≥ {GOOD_GEH:g}": canvas.SERIES[4],
        "none": COLOURS[traffic.theme].muted,
    }


def _dots(geh: pd.Series, xy: Floats, traffic: Traffic) -> Points:
    kind = np.where(geh.isna(), 2, geh >= GOOD_GEH)
    colours, markers = (
        np.array([*_colours(traffic).values()]),
        np.array(["circle", "square", "circle"]),
    )
    return Points(xy, {"colour": colours[kind].tolist(), "marker": markers[kind].tolist()})


def _tip(sites: pd.DataFrame, xy: Floats, x: float, y: float, view: Viewport) -> str:
    distance = np.hypot(*(xy - (x, y)).T)
    if distance.min() > REACH * view.pixel:
        return ""
    site = sites.iloc[distance.argmin()]
    names = {"Observed": "observed", "Estimated": "estimate", "GEH": "geh"}
    rows = {
        name: "–" if pd.isna(site[key]) else format_flow(site[key]) for name, key in names.items()
    }
    return words.table(f"Site {site['site']}", rows)
