"""Does it match: the map beside observed counts."""

import re
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import panel_material_ui as pmui
import shapely

from trajflow_app.web.draw.viewport import Viewport
from trajflow_app.web.map import captions
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.map.probe import REACH
from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_app.web.tabs.ask import drawing, markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic, frame_of
from trajflow_app.web.tabs.ask.choices import QuestionChoices, Upload
from trajflow_app.web.tabs.ask.drawing import Markers, ValuedLines
from trajflow_app.web.tabs.ask.question import FIELD, Form, Question
from trajflow_app.web.widgets import button, column, control, note, sections
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.counts import GOOD_GEH, SAMPLE_WARNING
from trajflow_core.errors import InputError
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.report import Report
from trajflow_core.style import COLOURS, SERIES
from trajflow_core.write import answers

TITLE = "Does it match"
READING = ("column", "crs", "layer", "encoding")
CHART_SIZE = (4.0, 3.8)  # Inches.
SIMULATED_SITES = 30
SIMULATED_SAMPLE = 1 / 8  # The share of all traffic that the demo's trips are taken to be.

LARGEST_UPLOAD = 50_000_000  # Bytes: a million count sites.


def controls(form: Form) -> list[Any]:
    choices = form.choices
    look = {**FIELD, "variant": "outlined", "sx": {"fontSize": 13, "py": 0.5}}
    chooser = pmui.FileInput(label="Load observed counts", max_file_size=LARGEST_UPLOAD, **look)

    def take(*_: object) -> None:
        if chooser.value is not None:
            choices.upload = Upload(chooser.filename, chooser.value)

    def simulate() -> None:
        choices.param.update(upload=None, simulated=True)

    def reading() -> Any:
        forms = note("Points on roads or lines across them, in a GIS file, a CSV or a workbook.")
        fields = ("count_column", "count_crs", "count_layer", "count_encoding")
        return column(forms, *(control(choices.param[name]) for name in fields))

    chooser.param.watch(take, ["value", "filename"])
    example = [button("Try simulated counts", simulate, variant="text")] if form.is_demo else []
    return [
        chooser,
        *example,
        control(choices.param.hours),
        control(choices.param.expand),
        sections(("Reading the file", reading)),
    ]


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    from trajflow_core.plot import charts  # The tab opens without Matplotlib.

    report = Report()
    if choices.upload is not None:
        sites = _read(choices.upload, choices, report)
    elif choices.simulated and isinstance(traffic.dataset.project.truth, FlowMap):
        sites = _simulate(traffic.dataset.project.truth, traffic, report)
    else:
        return Answer(SAMPLE_WARNING, SingleMap(TITLE, "Load observed counts"))
    options: dict[str, Any] = {
        # The field always holds a number, but at its default the user has said nothing.
        "hours": None if choices.hours == QuestionChoices.hours else choices.hours,
        "expand": choices.expand,
        "min_trips": traffic.min_trips,
    }
    fit = ask.compare_counts(traffic.filtered, sites, **options, report=report)
    xy = traffic.projection.to_map(shapely.get_coordinates(fit.sites.centroid))
    notes = [in_app_terms(note) for note in report.notes if note != SAMPLE_WARNING]
    write = partial(answers.write_counts, fit)
    downloads = [
        Download("Sites", "counts", write),
        Download("Chart", "counts.png", write, wording.fit(fit)),
    ]
    shown = fit.expanded(traffic.shown(traffic.filtered))
    caption = "The lines show the sample"
    if fit.factor is not None:
        caption = f"The lines show all traffic: the sample × {fit.factor:.3g}"
        downloads.append(Download("Expanded map", "expanded", partial(answers.write_flows, shown)))
    chart = charts.counts_chart(fit, traffic.theme, CHART_SIZE)
    lines = ValuedLines.of(shown.lines(), traffic.projection)
    # The scale reaches the counts, so that a small sample looks small until it is expanded.
    scale = traffic.scale(shown.flow, fit.compared["observed"].to_numpy(float))
    legend = traffic.flow_key(scale) + markup.dot_key(_colours(traffic), square=f"≥ {GOOD_GEH:g}")
    on_line = lines.tip(shown, "Estimate", lambda edge: {"Flow": format_flow(shown.flow[edge])})
    return Answer(
        (" ".join(notes) + markup.losses(report)).strip(),
        SingleMap(TITLE, f"{caption}. Point at a site for its figures", legend, False),
        frame=frame_of(xy[np.isfinite(xy).all(axis=1) & fit.sites["sample"].notna().to_numpy()]),
        subject=choices.upload,
        drawing=(drawing.draw_values, lines, None, scale, traffic.lettering),
        tip=lambda x, y, view: _tip(fit.sites, xy, x, y, view) or on_line(x, y, view),
        pins=(drawing.draw_markers, (("sites", _dots(fit.sites["geh"], xy, traffic)),)),
        beside=markup.heading("Estimated against observed")
        + markup.figures(_figures(fit))
        + markup.picture(chart, wording.fit(fit))
        + markup.remark(SAMPLE_WARNING),
        downloads=tuple(downloads),
    )


def _read(upload: Upload, choices: QuestionChoices, report: Report) -> gpd.GeoDataFrame:
    name = re.sub(r"[^\w. -]", "_", upload.name)[-100:].lstrip(". ") or "counts"
    with TemporaryDirectory(prefix="trajflow-") as folder:
        (path := Path(folder, name)).write_bytes(upload.content)
        given = {key: getattr(choices, f"count_{key}").strip() or None for key in READING}
        return ask.read_counts(path, **given, report=report)


def _simulate(true_map: FlowMap, traffic: ShownTraffic, report: Report) -> gpd.GeoDataFrame:
    """Make up counts on the longest lines of the true map, as if the trips were a sample."""
    truth = traffic.selection.shown(true_map).to_geodataframe()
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


def _colours(traffic: ShownTraffic) -> dict[str, str]:
    return {
        f"GEH < {GOOD_GEH:g}": SERIES[0],
        f"≥ {GOOD_GEH:g}": SERIES[4],
        "none": COLOURS[traffic.theme].muted,
    }


def _dots(geh: pd.Series, xy: Floats, traffic: ShownTraffic) -> Markers:
    kind = np.where(geh.isna(), 2, geh >= GOOD_GEH)
    colours, markers = (
        np.array([*_colours(traffic).values()]),
        np.array(["circle", "square", "circle"]),
    )
    return Markers(xy, {"colour": colours[kind].tolist(), "marker": markers[kind].tolist()})


def _tip(sites: pd.DataFrame, xy: Floats, x: float, y: float, view: Viewport) -> str:
    distance = np.hypot(*(xy - (x, y)).T)
    if distance.min() > REACH * view.pixel:
        return ""
    site = sites.iloc[distance.argmin()]
    names = {"Observed": "observed", "Estimated": "estimate", "GEH": "geh"}
    rows = {
        name: "–" if pd.isna(site[key]) else format_flow(site[key]) for name, key in names.items()
    }
    return captions.table(f"Site {site['site']}", rows)


QUESTION = Question("counts", "Does it match", controls, answer, resets=("upload", "simulated"))
