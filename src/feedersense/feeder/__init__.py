"""From a circuit to zones, and from zones to edges. No file format and no statistics here."""
