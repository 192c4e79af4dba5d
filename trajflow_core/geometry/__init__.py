"""Arrays, segment indexes and the road graph. Nothing here knows of trips or flows."""
