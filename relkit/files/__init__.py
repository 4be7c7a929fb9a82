"""Everything that reads or writes a user's file."""

from relkit.files.documents import read_plain_data
from relkit.files.loading import load, loads
from relkit.files.paths import bundled, resolve, safe_file_name, write_atomically
from relkit.files.text import read_text
from relkit.files.writing import dumps, export, save

__all__ = [
    "bundled",
    "dumps",
    "export",
    "load",
    "loads",
    "read_plain_data",
    "read_text",
    "resolve",
    "safe_file_name",
    "save",
    "write_atomically",
]
