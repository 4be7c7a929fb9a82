"""`python -m relkit`, for when the `relkit` command is not on the path."""

import os
import sys

# `python -m` searches the working folder first, where a user's random.py would replace Python's.
if not sys.flags.safe_path and sys.path[:1] == [os.getcwd()]:  # noqa: PTH109
    del sys.path[0]

from relkit.cli import main

main()
