"""Fast warranty cost models with error control."""

from ._core import instruction_set
from ._cover import Cover
from ._decisions.compare import compare
from ._decisions.optimize import Optimum, optimize
from ._decisions.solve import solve
from ._embedding import get_include
from ._estimate import AccuracyWarning, Estimate, ExplosionWarning
from ._fitting.fit import Fit, FitWarning, fit
from ._fitting.records import Failures, read_failures
from ._free import Free
from ._lifetimes.accelerated import Accelerated
from ._lifetimes.joint import BetaStacy, BivariateNormal, BivariatePareto, BivariateWeibull, Downton, Independent
from ._lifetimes.parametric import Exponential, Gamma, Lognormal, TruncatedNormal, Weibull
from ._policies.free import FreeRepair, FreeReplacement
from ._policies.rebate import Combination, ProRata, ReplaceThenRebate
from ._policies.repair_degree import DynamicRepair, ImprovedRepair, RepairSequence, StaticRepair
from ._policies.servicing import BrownProschan, IntervalRepair, OptimalRepair, ThresholdRepair
from ._policies.system import SystemWarranty
from ._processes.renewal import QuasiRenewal, Renewal
from ._processes.two_component import GammaProcess, TwoComponentSystem
from ._processes.virtual_age import Kijima, MinimalRepair
from ._simulation import Simulation
from ._sweeps.sweep import sweep
from ._version import __version__ as __version__

__all__ = [
    "Accelerated",
    "AccuracyWarning",
    "BetaStacy",
    "BivariateNormal",
    "BivariatePareto",
    "BivariateWeibull",
    "BrownProschan",
    "Combination",
    "Cover",
    "Downton",
    "DynamicRepair",
    "Estimate",
    "ExplosionWarning",
    "Exponential",
    "Failures",
    "Fit",
    "FitWarning",
    "Free",
    "FreeRepair",
    "FreeReplacement",
    "Gamma",
    "GammaProcess",
    "ImprovedRepair",
    "Independent",
    "IntervalRepair",
    "Kijima",
    "Lognormal",
    "MinimalRepair",
    "OptimalRepair",
    "Optimum",
    "ProRata",
    "QuasiRenewal",
    "Renewal",
    "RepairSequence",
    "ReplaceThenRebate",
    "Simulation",
    "StaticRepair",
    "SystemWarranty",
    "ThresholdRepair",
    "TruncatedNormal",
    "TwoComponentSystem",
    "Weibull",
    "compare",
    "fit",
    "get_include",
    "instruction_set",
    "optimize",
    "read_failures",
    "solve",
    "sweep",
]

# Pickles and reprs then name the public path, which is the one that stays.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__


def __getattr__(name: str) -> object:
    if name in ("plot", "kernels"):
        import importlib

        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


# A bad PYWARR_SIMD is reported now, not at the first computation.
instruction_set()
