"""The page around the maps: controls, charts and downloads."""
