from relkit.report.notebooks import declared as declared  # moved
