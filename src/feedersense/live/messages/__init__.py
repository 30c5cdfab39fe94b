"""Messages in a running monitor. Start at `desk.py`, which takes each message.

`meters.py` and `devices.py` remember what was said. `switching.py` acts on the devices' messages,
and `ledger.py` keeps the resulting events in step with the tracker. Times here are seconds since
1970, as the messages and the readings state them.
"""
