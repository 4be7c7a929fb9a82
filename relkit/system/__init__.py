"""Systems of components: block diagrams, voters, networks, GL-models and fault trees."""

from relkit.system.budget import Budget
from relkit.system.cut_sets import MinimalSets
from relkit.system.hierarchy import Conditioning
from relkit.system.importance import Importance
from relkit.system.lifetime import Availability, Lifetime
from relkit.system.model import System
from relkit.system.networks import GraphState, Network
from relkit.system.results import AvailabilityResult, SystemResult
from relkit.system.structure import Structure
from relkit.system.survival import Survival

__all__ = [
    "Availability",
    "AvailabilityResult",
    "Budget",
    "Conditioning",
    "GraphState",
    "Importance",
    "Lifetime",
    "MinimalSets",
    "Network",
    "Structure",
    "Survival",
    "System",
    "SystemResult",
]
