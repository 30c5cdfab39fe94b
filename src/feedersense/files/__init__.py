"""Reading and writing files: encodings, CSV tables, atomic output and the bundled data."""
