"""The linked Bokeh maps, their layers, and the frame around them."""
