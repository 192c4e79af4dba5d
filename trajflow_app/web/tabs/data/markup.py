"""The tab's HTML. Whatever came from a file is escaped here."""

from html import escape

import pandas as pd

from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_core.formatting import kilometres
from trajflow_core.match.workflow import advice_on
from trajflow_core.read.columns import Columns
from trajflow_core.report import Report

MOST_COLUMNS = 60
MOST_NOTES = 20
STYLE = """
:host { color: var(--mui-palette-text-primary); font: 12.5px/1.4 Roboto, sans-serif; }
p { margin: 4px 0; overflow-wrap: anywhere; white-space: pre-line; }
h3 { margin: 6px 0 2px; font-size: 13px; overflow-wrap: anywhere; }
table { border-collapse: collapse; width: 100%; }
td, th { padding: 2px 0; text-align: left; vertical-align: top; }
.account { max-width: 410px; }
.account td + td { padding-left: 10px; text-align: right; font-variant-numeric: tabular-nums; }
.quiet, details { color: var(--mui-palette-text-secondary); }
summary { margin-top: 2px; cursor: pointer; }
.fault, .question, .advice { padding: 6px 9px; border-left: 3px solid var(--mui-palette-error-main);
  border-radius: 3px; background: var(--mui-palette-action-hover); }
.question { border-color: var(--mui-palette-primary-main); }
.advice { border-color: var(--mui-palette-warning-main); }
.preview { overflow-x: auto; border: 1px solid var(--mui-palette-divider); border-radius: 6px; }
.preview td, .preview th { max-width: 220px; padding: 3px 10px; overflow: hidden;
  text-overflow: ellipsis; white-space: nowrap; }
.preview tr + tr { border-top: 1px solid var(--mui-palette-divider); }
.preview .used { background: var(--mui-palette-action-hover); }
.preview small { display: block; min-height: 16px; color: var(--mui-palette-primary-main); }
"""


def paragraph(text: str, kind: str) -> str:
    role = ' role="alert"' if kind in ("fault", "question") else ""
    return f'<p class="{kind}"{role}>{escape(in_app_terms(text))}</p>'


def account(report: Report, used: int, heading: str = "") -> str:
    """What was read, used and dropped, with the reader's choices folded beneath."""
    fixes, trips = ("Fixes", "Trips") if report.noun == "trip" else ("Points", "Shapes")
    counts = {
        f"{fixes} read": report.fixes_read,
        f"{trips} read": report.trips_read,
        f"{trips} used": used,
    }
    rows = [f"<tr><td>{name}</td><td>{count:,}</td></tr>" for name, count in counts.items()]
    details = {f"Dropped: {reason}": f"{count:,}" for reason, count in report.dropped.items()}
    advice = []
    if (travel := report.travel) is not None:
        for name, metres in (("Travel recorded", travel.recorded), ("On the map", travel.held)):
            rows.append(f"<tr><td>{name}</td><td>{_km(metres)}</td></tr>")
        details = {f"Left out {why}": _km(metres) for why, metres in travel.lost.items()} | details
        advice = advice_on(travel)
    for kind, count in report.against_map.items():
        details[f"Kept: stretches that went {kind}"] = f"{count:,}"
    rows += [
        f'<tr class="quiet"><td>{escape(name)}</td><td>{value}</td></tr>'
        for name, value in details.items()
    ]
    remedies = "".join(paragraph(sentence, "advice") for sentence in advice)
    notes = [paragraph(n, "quiet") for n in report.notes[:MOST_NOTES] if n not in advice]
    if len(report.notes) > MOST_NOTES:
        notes.append(paragraph(f"And {len(report.notes) - MOST_NOTES:,} more.", "quiet"))
    folded = f"<details><summary>Choices and remarks</summary>{''.join(notes)}</details>"
    title = f"<h3>{escape(heading)}</h3>" if heading else ""
    return (
        f'{title}<table class="account">{"".join(rows)}</table>{remedies}{folded if notes else ""}'
    )


def _km(metres: float) -> str:
    return f"{kilometres(metres)}&nbsp;km"


def preview(head: pd.DataFrame, columns: Columns | None) -> str:
    """The first rows, with each column's role above its name."""
    roles = {name: role for role, name in columns.roles().items()} if columns else {}
    names = list(head.columns[:MOST_COLUMNS])
    kinds = {name: ' class="used"' if name in roles else "" for name in names}
    header = "".join(
        f"<th{kinds[n]}><small>{roles.get(n, '').replace('_', ' ')}</small>{escape(n)}</th>"
        for n in names
    )
    rows = (
        "".join(f"<td{kinds[name]}>{escape(row[name])}</td>" for name in names)
        for row in head.to_dict("records")
    )
    body = "".join(f"<tr>{cells}</tr>" for cells in (header, *rows))
    return f'<div class="preview" tabindex="0"><table>{body}</table></div>'
