from urllib.parse import parse_qsl

import pytest

from trajflow_app.web.draw.viewport import Box
from trajflow_app.web.state.settings import DemoChoices, Display, Tuning
from trajflow_app.web.state.url import PageUrl


def follow(query):
    link, owners = PageUrl(dict(parse_qsl(query.lstrip("?")))), (Tuning(), Display(), DemoChoices())
    for owner in owners:
        link.track(owner)
    return link, *owners


def test_a_link_brings_back_the_settings_and_the_view():
    link, tuning, display, demo = follow("")
    tuning.param.update(epsilon=10.0, split="unary", k=2, width=12.5)
    display.param.update(dark=True, errors=False, right="raster", swipe=0.25)
    demo.seed = 70
    link.view = Box(2_777_000, 8_437_000, 2_777_300, 8_437_500)
    again, *owners = follow(link.query)
    for old, new in zip((tuning, display, demo), owners, strict=True):
        assert {**new.param.values(), "name": ""} == {**old.param.values(), "name": ""}
    assert again.view == pytest.approx(link.view, abs=0.2)
    assert "spacing" not in link.query


@pytest.mark.parametrize(
    "query",
    [
        "epsilon=-1",
        "epsilon=nan",
        "k=2.5",
        "cell_size=auto",
        "count=99999999",
        "dark=maybe",
        "basemap=https://tiles.example/{z}",
        "view=1,2,3",
        "view=3,2,1,4",
        "view=0,0,1,90",
    ],
)
def test_a_mangled_part_is_named_and_changes_nothing(query):
    link, *owners = follow(query)
    assert link.ignored == [query.split("=")[0]]
    assert link.view is None
    for owner in owners:
        assert {**owner.param.values(), "name": ""} == {**type(owner)().param.values(), "name": ""}
