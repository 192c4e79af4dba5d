"""The types that every step of the pipeline passes on."""
