"""The exact solver: the absorbing Markov chain of a process, as a formula in matrices.

`transition_matrices` has the formula of each structure. `operators` carries the formulas out on a
vector of states, with entries from any semiring, such as those in `semirings`. `product_form`
carries them out on sums of Kronecker products. `raw_moments` is quicker for checks and rework on
very many states. `selection` chooses among the three.
"""
