from relkit.software.layouts.column_names import purpose_of  # moved
