"""The exact solver: the absorbing Markov chain of a process, as a formula in matrices."""
