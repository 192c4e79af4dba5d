"""The dialog that shows an upload's first rows, and sets how they are read."""

import panel as pn
import panel_material_ui as pmui
import param

from trajflow_app.web.tabs.data import markup
from trajflow_app.web.tabs.data.uploads import COLUMN_ROLES, Uploads
from trajflow_app.web.widgets import button, column, follow

FIELD_WIDTH = 203  # Pixels: four to a row.


def html(**options: object) -> pn.pane.HTML:
    return pn.pane.HTML(
        **{"sizing_mode": "stretch_width", **options}, stylesheets=[markup.STYLE], disable_math=True
    )


def field(parameter: param.Parameter, **options: object) -> pn.viewable.Viewable:
    kinds = {param.Boolean: pmui.Switch, param.Selector: pmui.Select, param.String: pmui.TextInput}
    kind = kinds.get(type(parameter), pmui.FloatInput)
    return kind.from_param(parameter, size="small", description="", **options)


def preview_dialog(uploads: Uploads) -> pmui.Dialog:
    reading = uploads.reading
    table, outcome = html(margin=(0, 6, 6, 6)), html(margin=6, min_height=44)
    others = [name for name in reading.param if name not in ("name", *COLUMN_ROLES)]
    fields = [
        field(reading.param[name], width=FIELD_WIDTH, margin=(8, 6))
        for name in (*COLUMN_ROLES, *others)
    ]

    def show() -> None:
        read = uploads.trips
        if read is None:
            outcome.object = markup.paragraph("Reading…", "quiet")
            return
        table.object = "" if read.head is None else markup.preview(read.head, read.columns)
        if read.head is not None:
            reading.offer(list(read.head.columns))
        if read.problem:
            outcome.object = markup.paragraph(read.problem.message, "fault")
        else:
            outcome.object = markup.account(read.report, len(read.trips))

    follow(uploads, "trips", show)
    done = button(
        "Done",
        lambda: dialog.param.update(open=False),
        variant="contained",
        sizing_mode="fixed",
        width=100,
        align="end",
    )
    content = column(table, pn.FlexBox(*fields, align_items="center"), outcome, done)
    dialog = pmui.Dialog(
        content, title="Preview and columns", width_option="md", close_on_click=True, margin=0
    )
    return dialog
