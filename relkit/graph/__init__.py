"""Event graphs: H-functions, their reduction step by step, and their formulas."""

from relkit.graph.arcs import Arc
from relkit.graph.evaluation import GraphResult
from relkit.graph.model import Graph
from relkit.graph.reduction import Reduction, Step

__all__ = ["Arc", "Graph", "GraphResult", "Reduction", "Step"]
