"""Trace roads from raw trips, and put the trips on them: map matching with no map."""
