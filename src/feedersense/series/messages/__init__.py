"""Messages from meters, customers and devices: what they say, and whom they are about."""
