"""The charts under the maps: ε against error, and where the errors are."""
