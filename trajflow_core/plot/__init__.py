"""Pictures: a page for print, an offline web page, and the charts of the planner's questions."""
