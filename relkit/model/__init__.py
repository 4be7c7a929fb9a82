"""What every kind of model shares: named inputs, sweeps, requirements and comparisons."""

from relkit.model.base import Model
from relkit.model.comparison import compare as compare  # its public name is relkit.compare
from relkit.model.inputs import Domain, Input

__all__ = ["Domain", "Input", "Model"]
