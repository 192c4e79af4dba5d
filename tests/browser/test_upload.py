"""Bringing one's own files to the app."""

import re

import geopandas as gpd
import pandas as pd
from playwright.sync_api import expect

from tests.read.samples import csv_text, fixes, save

DROP = """(zone, [name, bytes]) => {
  const dataTransfer = new DataTransfer()
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name, {type: 'text/csv'}))
  zone.dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true}))
}"""


def choose_files(app, zone, path):
    app.page.get_by_label(f"{zone}: choose files").set_input_files(path)


def see(app, text):
    expect(app.page.get_by_text(text).first).to_be_visible()


def make_maps(app, title):
    app.click("Make the maps")
    see(app, f"On the maps: {title}")
    app.settle()


def test_chicago_from_upload_to_geopackage(app, public_data, tmp_path):
    app.tab("Data")
    choose_files(app, "Trips", public_data / "chicago/trips.csv")
    choose_files(app, "Roads (optional)", public_data / "chicago/roads.gpkg")
    see(app, "such as EPSG:32616. The roads are in EPSG:32616")
    see(app, "roads.gpkg (1.2 MB)")  # Not "and 2 more", for the files that GDAL adds.
    expect(app.page.get_by_role("button", name="Make the maps")).to_be_disabled()
    app.enter("CRS of the trips", "32616")
    see(app, "Found 889 trips in 118,360 fixes.")
    make_maps(app, "trips.csv")
    assert app.figures("aligned")["lines"] < app.figures("unblended")["lines"]

    app.tab("Save")
    flows = gpd.read_file(app.download("Flow map", tmp_path), layer="flows")
    assert (flows.crs.to_epsg(), len(flows)) == (32616, app.figures()["lines"])
    gates = gpd.read_file(public_data / "chicago/gates.geojson").to_crs(flows.crs)
    assert abs(gates.sjoin(flows).flow.sum() / gates["count"].sum() - 1) < 0.05


def test_a_broken_file_then_a_utf16_one_with_a_rejected_trip(app, tmp_path):
    app.tab("Data")
    lines_before = app.figures()["lines"]
    choose_files(app, "Trips", save(tmp_path / "broken.gpx", "<gpx><trk><trkseg><trkpt lat="))
    see(app, "broken.gpx: it is not valid XML")
    assert app.figures()["lines"] == lines_before

    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(3 * 10**9)  # sparse, and never sent
    choose_files(app, "Trips", tmp_path / "huge.csv")
    see(app, "These files have 3 GB, and the limit of an upload is 1 GB.")

    markup = "<b>Größe</b>"
    table = pd.concat([fixes(), fixes()[:1].assign(trip_id=9, lat=52.302)]).assign(**{markup: 7})
    text = csv_text(table, sep=";", decimal=",", date_format="01.02.2024 %H:%M:%S")
    app.page.locator(".zone").first.evaluate(DROP, ["Fahrten.csv", list(text.encode("utf-16"))])
    see(app, "it may have the day or the month first")
    app.choose("Dates", "Day first")
    see(app, "Found 3 trips in 37 fixes.")

    app.click("Preview and columns")
    expect(app.page.locator(".preview")).to_contain_text("Straßenbahn")
    app.choose("Weight", markup)
    expect(app.page.locator(".preview th.used").last).to_have_text(f"weight{markup}")
    app.click("Done")
    make_maps(app, "Fahrten.csv")
    see(app, "Dropped: trips with a single fix")

    app.choose("Show on the maps", "trips with a single fix")
    app.await_rows("rejected.starts")
    start = gpd.points_from_xy([9.7], [52.302], crs=4326).to_crs(3857)[0]
    drawn = app.data("rejected.starts")
    assert abs(drawn["x"][0] - start.x) < 1 and abs(drawn["y"][0] - start.y) < 1

    app.tab("Save")
    assert set(gpd.read_file(app.download("Flow map", tmp_path), layer="flows").flow) == {7}
    project = app.download("Project file", tmp_path)
    app.tab("Data")
    choose_files(app, "Trips", project)
    see(app, "project.trajflow (")
    make_maps(app, "project.trajflow")
    assert app.figures("unblended")["lines"] == 3

    app.click("Forget my data")
    see(app, "On the maps: Demo")
    expect(app.page).not_to_have_url(re.compile("data="))
