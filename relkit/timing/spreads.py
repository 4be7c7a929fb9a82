from relkit.timing.min_max import BranchTime as Spread  # moved
