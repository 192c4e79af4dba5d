"""The web app. Imports run one way: draw <- state <- map <- charts, tabs <- page <- server."""
