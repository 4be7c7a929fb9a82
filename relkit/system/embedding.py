# ruff: noqa: F401, I001
from relkit.system.model import allowing_unused_components as allowing_unused_components  # moved
from relkit.system.model import input_directions as input_directions  # moved
from relkit.system.model import mission_time_input as mission_time_input  # moved
from relkit.system.model import shaping_parameters as shaping_parameters  # moved
from relkit.system.model import share_structures as share_structures  # moved
from relkit.system.model import unused_components as unused_components  # moved
from relkit.system.model import probabilities_at as chances_at  # moved
from relkit.system.structure import compiled as compiled  # moved
