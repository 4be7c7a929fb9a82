"""Fault trees in the Open-PSA Model Exchange Format 2.0, read as systems.

- `elements` parses a file, and `definitions` finds what each name means in all the files.
- `gates` gives the blocks, `terms` the arithmetic, and `events` the components and common causes.
- `reader` puts them together.
"""

from relkit.files.openpsa.reader import read_open_psa

__all__ = ["read_open_psa"]
