"""Which outages are tried, and when one is raised or ended."""
