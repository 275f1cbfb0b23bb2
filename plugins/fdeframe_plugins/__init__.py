"""The built-in schemes, closures and problems. They use only the public names of fdeframe."""

from .closures.extrapolation import Extrapolation
from .closures.periodic import Periodic
from .closures.reflection import Reflection
from .closures.zero import Zero
from .problems.cable import Cable
from .problems.diffusion_wave import DiffusionWave
from .problems.ding_li_example import DingLiExample
from .problems.distributed_order import DistributedOrder
from .problems.memory import Memory
from .problems.mobile_immobile import MobileImmobile
from .problems.modified_subdiffusion import ModifiedSubdiffusion
from .problems.multi_term import MultiTerm
from .problems.subdiffusion import Subdiffusion
from .problems.variable_order import VariableOrder
from .space.chebyshev import Chebyshev
from .space.compact import Compact4, Compact6, Compact8
from .space.elements import Elements
from .space.fractional_centred import FractionalCentred, FractionalCompact
from .space.second_order import SecondOrder
from .space.shifted_grunwald import ShiftedGrunwald, WeightedGrunwald
from .time.alikhanov import Alikhanov
from .time.bdf import Bdf1, Bdf2, Bdf3, Bdf4, Bdf5
from .time.ding_li import DingLi
from .time.grunwald import grunwald_weights
from .time.l1 import L1
from .time.mohebbi import Mohebbi
from .time.radau import Radau5, Radau9, Radau13

__all__ = [
    "L1",
    "Alikhanov",
    "Bdf1",
    "Bdf2",
    "Bdf3",
    "Bdf4",
    "Bdf5",
    "Cable",
    "Chebyshev",
    "Compact4",
    "Compact6",
    "Compact8",
    "DiffusionWave",
    "DingLi",
    "DingLiExample",
    "DistributedOrder",
    "Elements",
    "Extrapolation",
    "FractionalCentred",
    "FractionalCompact",
    "Memory",
    "MobileImmobile",
    "ModifiedSubdiffusion",
    "Mohebbi",
    "MultiTerm",
    "Periodic",
    "Radau5",
    "Radau9",
    "Radau13",
    "Reflection",
    "SecondOrder",
    "ShiftedGrunwald",
    "Subdiffusion",
    "VariableOrder",
    "WeightedGrunwald",
    "Zero",
    "grunwald_weights",
]
