"""From geometry and a viewport to the few arrays that a browser can draw. No Bokeh here."""
