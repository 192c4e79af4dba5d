import itertools

import numpy as np
import pytest
import shapely

from tests.builders import ORIGIN, UTM, make_trips
from trajflow_app.web.draw import lines as line_drawing
from trajflow_app.web.draw.cells import Cells, draw_cells
from trajflow_app.web.draw.lines import FlowLines, draw_flows
from trajflow_app.web.draw.marks import Dots, draw_marks
from trajflow_app.web.draw.names import Lettering
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Box, Projection, Viewport
from trajflow_core.geometry.arrays import offsets_of
from trajflow_core.measure.raster import rasterise
from trajflow_core.plot.labels import DIGIT_WIDTH
from trajflow_core.style import PALETTE_SIZE, FlowScale

SCALE = FlowScale(1, 100)
VIEW = Viewport(Box(0, 0, 400, 400), 400, 400)


def strokes(*lines, values=None):
    values = np.ones(len(lines)) if values is None else np.asarray(values, float)
    return Strokes(np.concatenate(lines).astype(float), offsets_of([*map(len, lines)]), values)


def flow_lines(drawn):
    return FlowLines(drawn.by_value(), drawn.take(np.arange(0)), 0.0)


def random_walks(seed, count=200):
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, rng.choice([0.3, 5, 60], (count, 1, 1)), (count, 12, 2))
    walks = rng.uniform(-200, 600, (count, 1, 2)) + steps.cumsum(axis=1)
    return strokes(*walks, values=rng.integers(1, 100, count))


@pytest.mark.parametrize("seed", range(3))
def test_what_is_sent_looks_like_what_is_in_view(seed):
    walks = random_walks(seed)
    x, y, line = walks.visible(VIEW)
    assert len(x) < len(walks.xy) / 2
    runs = np.split(np.column_stack([x, y, line]), np.flatnonzero(np.isnan(x)) + 1)[:-1]
    for index, points in enumerate(np.split(walks.xy, walks.offsets[1:-1])):
        whole = shapely.LineString(points)
        sent = shapely.MultiLineString([run[:-1, :2] for run in runs if run[0, 2] == index])
        assert whole.intersection(shapely.box(*VIEW.box)).difference(sent.buffer(1.1)).is_empty
        assert sent.difference(whole.buffer(1.1)).is_empty


def test_busy_lines_are_wider_and_drawn_last():
    drawn = strokes([(0, 1), (9, 1)], [(0, 2), (9, 2)], [(0, 3), (9, 3)], values=[100, 1, 10])
    data = draw_flows(flow_lines(drawn), SCALE, VIEW)["lines"]
    assert [ys[0] for ys in data["ys"]] == [2, 3, 1]
    assert data["width"] == sorted(set(data["width"]))
    assert (data["colour"][0], data["colour"][-1]) == (1, PALETTE_SIZE)


def test_too_many_lines_become_a_picture_with_the_busiest_on_top(monkeypatch):
    monkeypatch.setattr(line_drawing, "POINT_BUDGET", 4)
    cross = strokes([(0, 200), (400, 200)], [(200, 0), (200, 400)], values=[100, 1])
    drawn = draw_flows(flow_lines(cross), SCALE, VIEW)
    (pixels,) = drawn["image"]["image"]
    assert "lines" not in drawn
    assert set(pixels[150]) == {0, 1}
    assert set(pixels[pixels[:, 150].argmax(), 100:-100]) == {PALETTE_SIZE}


def test_the_pointer_finds_lines_on_top_of_each_other_but_not_the_next_piece():
    drawn = strokes([(0, 0), (50, 0)], [(50, 0), (99, 0)], [(0, 0.1), (99, 0.1)], [(0, 6), (99, 6)])
    lines, spot = drawn.under(49.9, -2, reach=9, tie=1)
    assert lines.tolist() == [0, 2]
    assert spot == pytest.approx([49.9, 0])
    assert not len(drawn.under(50, 30, reach=9, tie=1)[0])


def test_the_raster_shows_its_true_cells_close_up_and_a_picture_from_afar():
    raster, projection = rasterise(make_trips([(1, 1), (19, 1)]), 2.0), Projection(UTM)
    cells, (middle,) = Cells.of(raster, projection), projection.to_map(ORIGIN)
    near = Viewport(Box.around(*middle, 40), 800, 800)
    squares = draw_cells(cells, SCALE, near)["squares"]
    assert len(squares["x"]) == 10
    # A square's corner, carried back to the ground, is a corner of the grid.
    reach = cells.side / 2 * np.exp(1j * cells.angle) * (1 + 1j)
    corner = projection.to_ground([squares["x"][0] + reach.real, squares["y"][0] + reach.imag])
    assert corner[0] - ORIGIN == pytest.approx([2, 2], abs=0.02)
    far = draw_cells(cells, SCALE, Viewport(Box.around(*middle, 4000), 800, 800))
    assert list(far) == ["image"]
    assert 0 < np.count_nonzero(far["image"]["image"][0]) < 30


@pytest.mark.parametrize("angle", [0.0, 0.02, 0.6])
def test_a_picture_of_a_solid_raster_has_no_holes(angle):
    grid = (np.arange(-200, 200)[:, None] + 1j * np.arange(-200, 200)).ravel()
    centres = 200 + 200j + 2.7 * np.exp(1j * angle) * grid
    cells = Cells(np.column_stack([centres.real, centres.imag]), np.ones(len(grid)), 2.7, angle)
    (pixels,) = draw_cells(cells, SCALE, VIEW)["image"]["image"]
    assert pixels.all()


@pytest.mark.parametrize(("seed", "font"), [(0, 11), (1, 17)])
def test_labels_neither_collide_nor_leave_the_view(seed, font):
    rng = np.random.default_rng(seed)
    error = rng.integers(0, 2000, 40).astype(float)
    dots = Dots(rng.uniform(0, 400, (40, 2)), error, -error, error > 0)
    drawn = draw_marks(flow_lines(random_walks(seed)), dots, SCALE, Lettering(font), VIEW)
    boxes = []
    for labels in (drawn["flow_labels"], drawn["error_labels"]):
        assert labels["text"]
        for x, y, text in zip(labels["x"], labels["y"], labels["text"], strict=True):
            half = len(text) * DIGIT_WIDTH * font / 2
            boxes.append(shapely.box(x - half, y - font * 0.7, x + half, y + font * 0.7))
    assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))
    assert shapely.box(*VIEW.box).contains(shapely.union_all(boxes))


def test_from_afar_there_are_no_labels_and_only_the_worst_of_a_crowd():
    error = np.array([0.0, 3, 50, 7])
    dots = Dots(np.array([(900.0, 900), (10, 10), (11, 11), (12, 10)]), error, error, error > 0)
    far = Viewport(Box(0, 0, 4000, 4000), 400, 400)
    drawn = draw_marks(flow_lines(random_walks(0)), dots, SCALE, Lettering(11), far)
    assert drawn["errors"]["x"].tolist() == [11]
    assert not len(drawn["exact"]["x"])
    assert "flow_labels" not in drawn


def test_a_road_that_is_wrong_all_along_still_shows_between_its_dots():
    rng = np.random.default_rng(0)
    xy, error = rng.uniform((0, 190), (400, 210), (2000, 2)), rng.uniform(90, 100, 2000)
    drawn = draw_marks(None, Dots(xy, error, -error, error > 0), SCALE, Lettering(0), VIEW)
    assert 0.1 < drawn["errors"]["size"].sum() / 400 < 0.3
