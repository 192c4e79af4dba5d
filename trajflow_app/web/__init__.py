"""The web app. Imports run one way: draw <- compute <- state <- maps <- views <- server."""
