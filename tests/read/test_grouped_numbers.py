"""A point between thousands never shrinks a number in silence."""

import numpy as np
import pytest

from tests.read.samples import lines, read, save
from trajflow_core import ask
from trajflow_core.errors import InputError

DOUBT = "may mark decimals or thousands"


def test_a_northing_shows_what_the_point_in_an_easting_is(tmp_path):
    path = save(tmp_path / "a.csv", "x;y;w\n550.100;5.800.200;1.125\n550.150;5.800.200;1.125\n")
    trips, _ = read(path, crs="EPSG:32632")
    assert trips.xy.tolist() == [[550_100, 5_800_200], [550_150, 5_800_200]]
    assert trips.table.w.tolist() == ["1.125"]
    with pytest.raises(InputError, match=DOUBT):
        read(path, crs="EPSG:32632", weight="w")


@pytest.mark.parametrize("reader", [read, ask.read_counts])
def test_grid_coordinates_that_show_nothing_are_refused(tmp_path, reader):
    path = save(tmp_path / "a.csv", "x;y;count\n430.901;434.000;5\n431.902;434.050;6\n")
    with pytest.raises(InputError, match=f"'430.901' {DOUBT}"):
        reader(path, crs="EPSG:27700")


def test_degrees_with_three_decimals_are_degrees(tmp_path):
    trips, _ = read(save(tmp_path / "a.csv", "x;y\n139.701;35.601\n139.702;35.601\n"))
    np.testing.assert_allclose(trips.lines()[0].length, 90.6, atol=0.2)


def test_a_weight_that_is_padded_beside_one_that_is_not():
    with pytest.raises(InputError, match=DOUBT):
        read(lines().assign(w=["1.200", "830", "12.450"]), weight="w")
    for weights in (["1.125", "830", "2"], ["1.200", "830.000", "2.000"]):
        assert read(lines().assign(w=weights), weight="w")[0].weight.tolist() == [
            *map(float, weights)
        ]
