"""The dialog that shows an upload's first rows, and overrides how they are read."""

import panel as pn
import panel_material_ui as pmui
import param

from trajflow_app.web.upload import words
from trajflow_app.web.upload.intake import COLUMN_LABELS, Intake
from trajflow_app.web.views.widgets import button, column, follow

FIELD_WIDTH = 203  # Pixels: four to a row.


def html(**options: object) -> pn.pane.HTML:
    return pn.pane.HTML(
        **{"sizing_mode": "stretch_width", **options}, stylesheets=[words.STYLE], disable_math=True
    )


def field(parameter: param.Parameter, **options: object) -> pn.viewable.Viewable:
    kinds = {param.Boolean: pmui.Switch, param.Selector: pmui.Select, param.String: pmui.TextInput}
    kind = kinds.get(type(parameter), pmui.FloatInput)
    return kind.from_param(parameter, size="small", description="", **options)


def preview_dialog(intake: Intake) -> pmui.Dialog:
    overrides = intake.overrides
    table, outcome = html(margin=(0, 6, 6, 6)), html(margin=6, min_height=44)
    others = [name for name in overrides.param if name not in ("name", *COLUMN_LABELS)]
    fields = [
        field(overrides.param[name], width=FIELD_WIDTH, margin=(8, 6))
        for name in (*COLUMN_LABELS, *others)
    ]

    def show() -> None:
        read = intake.trips
        if read is None:
            outcome.object = words.paragraph("Reading…", "quiet")
            return
        table.object = "" if read.head is None else words.preview(read.head, read.columns)
        if read.head is not None:
            overrides.offer(list(read.head.columns))
        if read.problem:
            outcome.object = words.paragraph(str(read.problem), "fault")
        else:
            outcome.object = words.account(read.report, len(read.trips))

    follow(intake, "trips", show)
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
