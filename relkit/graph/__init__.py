"""Event graphs: H-functions, their reduction step by step, and their formulas."""

from relkit.graph.arcs import Arc
from relkit.graph.model import Graph
from relkit.graph.result import GraphResult
from relkit.graph.steps import Reduction, Step

__all__ = ["Arc", "Graph", "GraphResult", "Reduction", "Step"]
