"""Loads and topology: from a model or a table to a tree of zones. No statistics here."""
