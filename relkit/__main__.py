"""`python -m relkit`, for when the `relkit` command is not on the path."""

from relkit.cli import main

main()
