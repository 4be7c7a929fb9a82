from relkit.software.layouts.table import Origins  # moved
