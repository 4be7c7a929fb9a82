from relkit.system.exact.modules import Stage as Stage  # moved
