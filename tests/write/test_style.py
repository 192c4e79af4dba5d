import numpy as np
import pytest

from trajflow_core.formatting import format_flow
from trajflow_core.style import FlowScale, error_palette, flow_palette, rgb

# The share of red, green and blue in the brightness that each kind of eye sees, roughly.
EYES = {"usual": (0.21, 0.72, 0.07), "no red": (0.11, 0.81, 0.08), "no green": (0.3, 0.66, 0.04)}


@pytest.mark.parametrize("eye", EYES)
@pytest.mark.parametrize("palette", [flow_palette, error_palette])
@pytest.mark.parametrize(("theme", "sign"), [("light", -1), ("dark", 1)])
def test_brightness_alone_orders_the_colours(palette, theme, sign, eye):
    brightness = (rgb(palette(theme)) / 255) ** 2.2 @ EYES[eye]
    assert (sign * np.diff(brightness[::3]) > 0).all()


def test_a_scale_spans_all_maps():
    flows = np.array([0, 1, 10.0]), np.array([100.0])
    assert FlowScale.spanning(*flows).position([0, 1, 10, 100, 900]).tolist() == [0, 0, 0.5, 1, 1]
    assert FlowScale.spanning(*flows, log=False).position(50.5) == 0.5


@pytest.mark.parametrize("log", [True, False])
@pytest.mark.parametrize("flows", [[], [1], [3], [1, 7], [0.002, 0.03], [1, 1e7], [950, 990]])
def test_any_flows_get_a_usable_legend(flows, log):
    scale = FlowScale.spanning(np.array(flows, float), log=log)
    labels = [format_flow(tick) for tick in scale.ticks()]
    assert 2 <= len(set(labels)) == len(labels) <= 9
    assert np.isfinite(scale.widths(flows)).all()
