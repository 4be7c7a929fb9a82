"""The whole distribution of the time of a process, by Laplace transforms."""
