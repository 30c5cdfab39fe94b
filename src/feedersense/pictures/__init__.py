"""Trees, curves and the report. Each is given what it draws, and reads no study."""
