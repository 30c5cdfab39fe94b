"""GridLAB-D: its language, then its electrical rules. Nothing here runs or fetches."""
