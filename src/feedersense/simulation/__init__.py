"""Made-up snapshots and days."""
