"""The paper's detector, for single snapshots."""
