"""Messages in a running monitor.

`meters.py` and `devices.py` remember what was said, and `desk.py` raises and ends events from that.
Times here are seconds since 1970, as the messages and the readings state them.
"""
