"""How likely the latest readings are. Each file is one kind of evidence."""
