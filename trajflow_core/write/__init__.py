"""Flow maps as files."""
