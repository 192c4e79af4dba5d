"""The views that answer a planner's questions."""
