"""The Ask tab. Each question is one module, with its controls and its answer; `tab` lists them."""
