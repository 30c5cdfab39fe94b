"""From readings to outages."""
