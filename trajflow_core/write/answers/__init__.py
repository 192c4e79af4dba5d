"""Pictures of the answers to a planner's questions, for the app and for files."""
