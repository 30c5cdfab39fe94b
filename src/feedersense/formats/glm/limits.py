"""Limits on a model, each far above any published one. Past one, reading stops at once."""

INCLUDE_DEPTH = 50
INCLUDES = 10_000
NESTING = 100  # objects within objects, namespaces, and conditionals
MACRO_DEPTH = 20  # ${A${B}}
MACRO_LENGTH = 100_000  # characters in one variable
CHARACTERS = 200_000_000  # the whole model, after includes and macros
ID_RANGE = 100_000  # objects made by one header such as load:1..8
OBJECTS = 2_000_000
VALUE_LENGTH = 1_000  # characters in a number or an expression
