"""Map matching by Valhalla, embedded or on a server: the paper's own method."""
