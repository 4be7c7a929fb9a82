"""Values given on the command line or in a cell, outside any model file."""

from typing import Any

from relkit.files.documents import read_plain_data


def structured(raw: Any) -> Any:
    """Text that is a [list] or a {mapping} as such; anything else as it is."""
    if isinstance(raw, str) and raw.lstrip().startswith(("[", "{")):
        return read_plain_data(raw)
    return raw
