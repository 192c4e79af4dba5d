"""Traffic flow maps from GPS trips."""
