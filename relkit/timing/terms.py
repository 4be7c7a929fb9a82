from relkit.timing.inversion.singular_terms import DROPPED as DROPPED  # moved
from relkit.timing.inversion.singular_terms import FIXED as FIXED  # moved
from relkit.timing.inversion.singular_terms import MOST_GROUPS as MOST_GROUPS  # moved
from relkit.timing.inversion.singular_terms import NEGLIGIBLE as NEGLIGIBLE  # moved
from relkit.timing.inversion.singular_terms import SingularTerms as Terms  # moved
from relkit.timing.inversion.singular_terms import TermBudget as Ledger  # moved
from relkit.timing.inversion.singular_terms import firsts_of_equal as firsts_of_equal  # moved
