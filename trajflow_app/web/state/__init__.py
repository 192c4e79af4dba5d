"""What one browser tab has chosen and got: plain param classes with no widgets."""
