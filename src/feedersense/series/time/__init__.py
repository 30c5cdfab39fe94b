"""From rows to snapshots: intervals, the repeated hour, late rows and stray stamps."""
