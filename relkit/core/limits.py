"""Limits on what a user's file may ask for. docs/files.md lists them."""

MOST_NESTING = 100
MOST_EXPRESSION_LENGTH = 2_000_000
MOST_FILE_BYTES = 50_000_000
MOST_UNPACKED_BYTES = 200_000_000
MOST_VALUES = 2_000_000  # in a model file, with its aliases written out
MOST_ROWS = 1_048_576  # as in Excel
MOST_COLUMNS = 16_384
MOST_CELLS = 5_000_000  # the empty ones among them count too
