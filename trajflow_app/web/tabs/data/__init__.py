"""The Data tab: a user's own files, and the account of the data on screen."""
