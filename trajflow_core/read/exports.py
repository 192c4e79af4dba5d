"""Whole accounts as Strava, Garmin and Google export them: which files are travel, and whose.

An export also has many tables with coordinates that are no trips, such as saved places.
"""

import hashlib
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath

import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.read import names
from trajflow_core.read.files import File
from trajflow_core.read.formats.delimited import read_plain_csv
from trajflow_core.read.formats.encoding import head_text
from trajflow_core.read.formats.timeline import timeline_form
from trajflow_core.read.formats.tracks import PLANNED, TRACK_SUFFIXES, VIRTUAL, is_virtual
from trajflow_core.read.table import Table
from trajflow_core.read.values import as_text, matches
from trajflow_core.report import Report

_STRAVA_LIST = re.compile(r"(?i)(.*/|)activities\.csv")
_STRAVA_COLUMNS = {"name": ("activityname", 2), "type": ("activitytype", 3)}
"""The English name and the place of a column. Other languages keep the place."""
_GARMIN_FOLDER = re.compile(r"(?i)(.*?/|)??DI[_-]CONNECT[^/]*/")
_TAKEOUT_MARK = re.compile(r"(.*/|)archive_browser\.html")
_TAKEOUT_FIT = re.compile(r"((.*/)?Takeout/)Fit/")
_TAKEOUT_FOLDER = re.compile(r"(.*?/|)??Takeout/")
_HISTORY_BEST_FIRST = ("records", "semantic", "edits")
"""Takeout tells the same travel up to three times. These have the most fixes first."""


@dataclass
class Exports:
    files: list[File]
    """Those still to be read, with all that belong to no export."""
    skipped: list[File] = field(default_factory=list)
    labels: dict[File, dict[str, str]] = field(default_factory=dict)
    """Columns for all the trips of a file."""
    untimed_are_planned: set[File] = field(default_factory=set)

    def labelled(self, file: File, table: Table) -> Table:
        frame, labels = table.frame, self.labels.get(file, {})
        if "vehicle" in frame and frame["vehicle"].nunique() > 1:  # the devices of a Timeline
            return table
        if file in self.untimed_are_planned and "track" in frame and frame["time"].isna().all():
            return replace(table, untravelled=PLANNED)
        columns = {
            name: pd.array([text], "string[pyarrow]").repeat(len(frame))
            for name, text in labels.items()
        }
        return replace(table, frame=frame.assign(**columns)) if columns else table

    def take(self, root: str) -> dict[File, str]:
        """Remove the files in a folder, and return each with its path from there."""
        inside = {f: f.name[len(root) :] for f in self.files if f.name.startswith(root)}
        inside = {file: path for file, path in inside.items() if file not in self.labels}
        self.files = [file for file in self.files if file not in inside]
        return inside

    def keep(self, file: File, labels: dict[str, str]) -> None:
        self.files.append(file)
        self.labels[file] = labels


def sort_exports(name: str, files: list[File], report: Report) -> Exports:
    """An export is one person's, so it is the vehicle of all its trips."""
    exports = Exports(files)
    strava = {m[1]: file for file in files if (m := _STRAVA_LIST.fullmatch(file.name))}
    garmin = {m[1] or "" for file in files if (m := _GARMIN_FOLDER.match(file.name))}
    forms = {f: timeline_form(head_text(f, None)) for f in files if f.suffix == ".json"}
    history: dict[File, str] = {file: form for file, form in forms.items() if form}
    takeout = {m[1] for file in files if (m := _TAKEOUT_MARK.fullmatch(file.name))}
    takeout |= {m[1] for file in files if (m := _TAKEOUT_FIT.match(file.name))}
    takeout |= {_history_root(f.name, form) for f, form in history.items() if form != "phone"}
    # The deepest come first, since one export may have been unpacked beside another's files.
    for root in sorted({*strava, *garmin, *takeout}, key=lambda root: (-len(root), root)):
        owner = {"vehicle": _whole(root).rstrip("/") or name}
        if root in strava:
            _sort_strava(exports, root, strava[root], owner, report)
        if root in garmin:
            _sort_garmin(exports, root, owner, report)
        if root in takeout:
            _sort_takeout(exports, root, history, owner, report)
    place = {file.path: number for number, file in enumerate(files)}
    exports.files.sort(key=lambda file: place[file.path])
    _drop_copies(exports, report)
    return exports


def _drop_copies(exports: Exports, report: Report) -> None:
    """Between two exports a copy may be a ride that friends share, so there it only gets a note."""
    kept = [file for file in exports.files if file in exports.labels and not file.damage]
    sizes = Counter(file.path.stat().st_size for file in kept)
    owners: dict[bytes, list[str]] = {}
    for file in (file for file in kept if sizes[file.path.stat().st_size] > 1):
        known = owners.setdefault(hashlib.sha256(file.path.read_bytes()).digest(), [])
        if (owner := exports.labels[file]["vehicle"]) in known:
            report.drop("activities that are there twice", 1)
            exports.files.remove(file)
            continue
        if known:
            report.note(
                f"{known[0]} and {owner} hold some of the same activities, which count twice, as "
                "two travellers. If they are one person's, open only one of them."
            )
        known.append(owner)


def _sort_strava(
    exports: Exports, root: str, listing: File, owner: dict[str, str], report: Report
) -> None:
    head = head_text(listing, None)
    has_folder = any(file.name.startswith(f"{root}activities/") for file in exports.files)
    has_fixes = names.coordinate_pairs(re.split("[,;\t]", head.partition("\n")[0]))
    if not re.search(r"activities/\d+\.", head) and (has_fixes or not has_folder):
        return
    inside = exports.take(root)
    inside.pop(listing, None)
    try:
        listed = _strava_activities(listing, head, report)
    except InputError as error:
        listed = {}
        exports.files.append(replace(listing, damage=str(error)))
    if listed and not inside:
        raise InputError(
            f"{listing.name}: this is Strava's list of activities, and their tracks are in other "
            "files. Open the whole export, as a zip or a folder."
        )
    for file, path in inside.items():
        labels = listed.get(_activity_key(path), {})
        if path.startswith("routes/"):
            report.drop(PLANNED, 1)
        elif is_virtual(labels.get("type")):
            report.drop(VIRTUAL, 1)
        elif path.startswith("activities/") or _is_track(file):
            exports.keep(file, labels | owner)
        else:
            exports.skipped.append(file)
    missing = listed.keys() - {_activity_key(path) for path in inside.values()}
    report.drop("activities whose file is not in the export", len(missing))
    report.note(f"{owner['vehicle']} is a Strava export, so only its activities are read.")


def _strava_activities(listing: File, head: str, report: Report) -> dict[str, dict[str, str]]:
    """Return the name and the type of each activity, by its file."""
    if listing.damage:
        raise InputError(listing.damage)
    frame = read_plain_csv(listing, report, max(",;\t", key=head.partition("\n")[0].count))
    paths = [c for c in frame.columns if matches(as_text(frame[c]), r"^activities/").any()]
    if not paths:
        raise InputError("it names no activity's file, as Strava's list does. Export it again.")
    columns = {}
    for label, (english, place) in _STRAVA_COLUMNS.items():
        for column in (names.named(frame.columns, [english]) or frame.columns[place:])[:1]:
            columns[label] = as_text(frame[column]).to_pylist()
    files = as_text(frame[paths[0]]).to_pylist()
    report.drop("activities with no position", files.count(None))
    return {
        _activity_key(path): {label: cells[row] for label, cells in columns.items() if cells[row]}
        for row, path in enumerate(files)
        if path and path.startswith("activities/")
    }


def _activity_key(path: str) -> str:
    """The list may say 1.fit.gz of a file that is by now 1.fit."""
    return PurePosixPath(path).name.partition(".")[0]


def _sort_garmin(exports: Exports, root: str, owner: dict[str, str], report: Report) -> None:
    for file, path in exports.take(root).items():
        if not re.match(r"(?i)((DI|IT)[_-][^/]*|customer_data)/", path):
            exports.files.append(file)  # the user's own, beside the export
        elif re.search(r"(?i)(^|[/_])courses[^/]*\.json$", path):
            report.drop(PLANNED, max(1, file.path.read_bytes().count(b'"courseName"')))
        elif _is_track(file) or re.search(r"(?i)Uploaded-?Files[^/]*/", path):
            exports.keep(file, owner)
            exports.untimed_are_planned.add(file)
        else:
            exports.skipped.append(file)
    report.note(f"{owner['vehicle']} is a Garmin export, so only its activities are read.")


def _whole(name: str) -> str:
    """A large Takeout comes as takeout-…-001.zip, -002.zip and so on."""
    return re.sub(r"(takeout-[^/]*)-\d{3}(\.zip)?/", r"\1/", name)


def _history_root(name: str, form: str) -> str:
    """Return Takeout's own folder, or else that of the location history."""
    if takeout := _TAKEOUT_FOLDER.match(name):
        return takeout[0]
    folder = name[: name.rfind("/") + 1]
    return (
        re.sub(r"(Semantic Location History/)?(\d{4}/)?$", "", folder, count=1)
        if form == "semantic"
        else folder
    )


def _sort_takeout(
    exports: Exports, root: str, history: dict[File, str], owner: dict[str, str], report: Report
) -> None:
    inside = exports.take(root)
    is_whole = root.endswith("Takeout/") or "archive_browser.html" in inside.values()
    forms = {form for file, form in history.items() if _whole(file.name).startswith(_whole(root))}
    best = next((form for form in _HISTORY_BEST_FIRST if form in forms), None)
    for file, path in inside.items():
        if history.get(file) in _HISTORY_BEST_FIRST and history[file] != best:
            report.drop("files that repeat the location history", 1)
        elif file in history and (is_whole or history[file] == best):
            exports.keep(file, owner)
        elif not is_whole:
            exports.files.append(file)
        elif _is_track(file) or (file.suffix == ".kml" and ".kmz/" not in path and not best):
            exports.keep(file, owner)
        else:
            exports.skipped.append(file)
    if best == "records" and "semantic" in forms:
        report.note(
            "The location history is read from its raw records. For fewer fixes but with the "
            "type of each activity, open the folder Semantic Location History alone."
        )


def _is_track(file: File) -> bool:
    """What could not be unpacked may have been one."""
    return file.suffix in TRACK_SUFFIXES or bool(
        file.damage and file.suffix in (".gz", ".bz2", ".zip")
    )
