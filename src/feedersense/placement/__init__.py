"""Choosing where the sensors go. `strategy` says which question gets which search."""
