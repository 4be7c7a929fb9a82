"""Everything that reads or writes a user's file.

`loading` turns a file into a model. It finds the file (`paths`), refuses a format that relkit does
not read (`unsupported`) and decodes the bytes (`text`). One of three readers then takes over:

- `documents` reads YAML and JSON, and `yaml_repair` corrects slips of typing for it;
- `tables` reads CSV files and workbooks;
- `openpsa` reads fault trees.

Each reader notes the line or the cell of every value (`sources`), so that a message can name it.
`lookalikes` warns of names that are nearly the same. `writing` saves models and exports results.
"""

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
