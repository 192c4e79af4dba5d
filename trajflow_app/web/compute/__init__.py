"""From a project and settings to three measured maps. This runs in worker threads."""
