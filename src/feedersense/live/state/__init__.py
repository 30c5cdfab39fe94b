"""The state file. `schema.py` defines what it holds, and `database.py` how that is stored."""
