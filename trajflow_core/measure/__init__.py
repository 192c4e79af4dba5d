"""The rasterised flow map, and how far any flow map is from a true map or from proxy counts."""
