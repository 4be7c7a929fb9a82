from relkit.timing.inversion.mixtures import Mixture as Mixture  # moved
