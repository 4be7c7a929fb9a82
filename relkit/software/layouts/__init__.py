"""Reading a table of failures, in any of the layouts that people and other tools use."""

from relkit.software.layouts.reader import read_layout  # moved
