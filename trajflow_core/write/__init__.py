"""Flow maps, their errors and other tables as files. The extension chooses the format."""
