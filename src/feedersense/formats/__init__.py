"""One reader for each file format. Each returns a `Circuit`; `read` picks one and reduces it."""
