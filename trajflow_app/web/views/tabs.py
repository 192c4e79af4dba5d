"""The sidebar's tabs, left to right. Each is built when it is first chosen."""

from collections.abc import Callable

import panel as pn

from trajflow_app.web.questions.tab import AskTab
from trajflow_app.web.upload.tab import data_tab
from trajflow_app.web.views.layers import layers_tab
from trajflow_app.web.views.save import SaveTab
from trajflow_app.web.views.tune import tune_tab
from trajflow_app.web.views.workspace import Workspace

TABS: dict[str, Callable[[Workspace], pn.viewable.Viewable | pn.viewable.Viewer]] = {
    "Tune": tune_tab,
    "Ask": AskTab,
    "Layers": layers_tab,
    "Data": data_tab,
    "Save": SaveTab,
}
