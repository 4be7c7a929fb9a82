"""Names that differ only in letter case, quotes, spacing or look-alike letters."""

from relkit.core.data import Data
from relkit.core.errors import Source


def warn_of_lookalikes(data: Data, source: Source) -> None:
    pass
