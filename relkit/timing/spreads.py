from relkit.timing.min_max import Spread as Spread  # moved
