"""What every kind of model shares: named inputs, new values for them, sweeps."""

from relkit.model.base import Model
from relkit.model.inputs import Domain, Input

__all__ = ["Domain", "Input", "Model"]
