import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

from tests.avenue import MARKUP, avenue
from tests.builders import ORIGIN
from tests.match.towns import make_roads
from trajflow_core.align import overline
from trajflow_core.plot.labels import LabelPlacer
from trajflow_core.plot.picture import Look
from trajflow_core.plot.streets import Streets
from trajflow_core.synthetic import helsinki_roads
from trajflow_core.write.maps import write_map


def streets_of(roads):
    return Streets.of(roads, roads.lines.crs)


def around(x, y, reach):
    return (*np.add(ORIGIN, (x - reach, y - reach)), *np.add(ORIGIN, (x + reach, y + reach)))


def test_a_name_lies_upright_along_its_street_and_clear_of_both_carriageways():
    xy, angle, text = streets_of(avenue().roads).labels(LabelPlacer(around(4500, 0, 250)), 11)
    assert sorted(text) == ["Long Avenue", "Rua de São João"]
    along, up = text.index("Long Avenue"), text.index("Rua de São João")
    assert (angle[along], abs(angle[up])) == pytest.approx((0, np.pi / 2))
    assert 11 + 7 < abs(xy[along, 1] - ORIGIN[1] - 7) < 25


@pytest.mark.parametrize("font", [4, 11, 30])
def test_names_in_a_real_town_never_touch(font):
    roads = helsinki_roads()
    lines = roads.lines.to_crs(32635)
    xy, angle, text = Streets.of(roads, 32635).labels(LabelPlacer(lines.total_bounds), font)
    half = np.column_stack([np.cos(angle), np.sin(angle)]) * [[len(t) * font / 4] for t in text]
    boxes = shapely.buffer(shapely.linestrings(np.stack([xy - half, xy + half], 1)), font / 2)
    assert len(text) > 8 and (np.abs(angle) <= np.pi / 2).all()
    assert shapely.intersects(boxes[:, None], boxes).sum() == len(text)
    for point, name in zip(shapely.points(xy), text, strict=True):
        assert lines[lines["name"] == name].distance(point).min() < max(1.5 * font, 6 + font)


def test_a_search_ignores_case_accents_and_order_and_puts_the_best_first():
    names = ["Ciclovia de São João", "Sãojoãozinho", "São João", None, " "]
    streets = streets_of(make_roads(*([(0, y), (50, y)] for y in range(5)), name=names))
    assert streets.search("SAO joao") == ["São João", "Ciclovia de São João", "Sãojoãozinho"]
    assert streets.search("joão ciclo") == ["Ciclovia de São João"]
    assert streets.search(" ") == streets.search(".*") == []


@pytest.mark.parametrize("columns", [{}, {"name": [None]}])
def test_roads_with_no_names_give_none(columns):
    streets = streets_of(make_roads([(0, 0), (300, 0)], **columns))
    assert streets.labels(LabelPlacer(around(150, 0, 200)), 5).text == []
    assert streets.name_at(*ORIGIN, within=10) == ""


@pytest.mark.parametrize(("reach", "named"), [(500, True), (5000, False)])
def test_a_picture_names_its_streets_in_a_close_view(tmp_path, monkeypatch, reach, named):
    texts, save = [], Figure.savefig

    def note_texts(figure, *args, **options):
        texts.extend(text.get_text() for text in figure.axes[0].texts)
        save(figure, *args, **options)

    monkeypatch.setattr(Figure, "savefig", note_texts)
    project = avenue()
    look = Look(roads=project.roads, bounds=around(2000, -100, reach))
    write_map(overline(project.routes), tmp_path / "map.png", look=look)
    assert ("Long Avenue" in texts, MARKUP in texts) == (named, named)
