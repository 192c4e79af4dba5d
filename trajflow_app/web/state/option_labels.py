"""What the app calls the core's options: the labels of their controls."""

from trajflow_core.messages import Option, worded

LABELS = {
    "trip": "Trip",
    "vehicle": "Vehicle",
    "time": "Time",
    "weight": "Weight",
    "x": "X or longitude",
    "y": "Y or latitude",
    "geometry": "Geometry",
    "crs": "CRS",
    "layer": "Layer or sheet",
    "encoding": "Encoding",
    "date_order": "Dates",
    "interval": "Seconds between fixes",
    "service_day": "GTFS date, or weekday",
    "max_speed": "Top speed (km/h)",
    "swap_axes": "Swap the axes",
    "skip_damaged": "Skip damaged files",
    "polyline_digits": "Polyline digits",
    "roads": "Roads",
    "profile": "Travelling by",
    "keep_off_network": "Keep travel off the roads",
    "search_radius": "Search radius (m)",
    "max_silence": "Longest silence (s)",
    "max_distance": "Drop trips that stray",
    "max_length_ratio": "Drop routes that are long",
    "trace": "Trace roads from the trips",
    "max_iterations": "Most iterations",
    "min_trips": "Fewest travellers to show",
    "column": "Column of counts",
    "hours": "Hours that a count covers",
}
NO_COLUMN = "(none)"
VALUE_LABELS: dict[str | int, str] = {
    "": NO_COLUMN,
    "dmy": "Day first",
    "mdy": "Month first",
    "ymd": "Year first",
}


def in_app_terms(message: str) -> str:
    return worded(message, _as_control)


def _as_control(option: Option) -> str:
    if option.name not in LABELS:
        return f"the command line's --{option.name.replace('_', '-')}"
    value = "" if option.value is None else f": {VALUE_LABELS.get(option.value, option.value)}"
    return f"“{LABELS[option.name]}{value}”"
