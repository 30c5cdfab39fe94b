"""The workflow's steps: obtain, place, aggregate, experiment and report."""
