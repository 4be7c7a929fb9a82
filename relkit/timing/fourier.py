from relkit.timing.inversion.fourier import Complex as Complex  # moved
