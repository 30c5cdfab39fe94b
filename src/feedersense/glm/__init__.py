"""The GridLAB-D language: text in, objects and values out. Nothing here runs or fetches."""
