"""Map who survives in an ODE model, and how, over millions of parameter sets.

The names in `__all__` are the public interface. The subpackages are internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

import wrapt

if TYPE_CHECKING:
    from .analysis.diagrams import branches, portrait, thresholds
    from .analysis.dynamics.equilibria import equilibria
    from .analysis.dynamics.explanation import explain
    from .analysis.dynamics.simulation import simulate
    from .models.errors import InputError, RunError
    from .models.loading import load_model
    from .models.model import Model
    from .pipeline.driver import sweep
    from .pipeline.storage.results import open_results

__all__ = [
    "InputError",
    "Model",
    "RunError",
    "branches",
    "equilibria",
    "explain",
    "load_model",
    "open_results",
    "portrait",
    "simulate",
    "sweep",
    "thresholds",
]

_HOMES = {
    "InputError": "models.errors",
    "Model": "models.model",
    "RunError": "models.errors",
    "branches": "analysis.diagrams",
    "equilibria": "analysis.dynamics.equilibria",
    "explain": "analysis.dynamics.explanation",
    "load_model": "models.loading",
    "open_results": "pipeline.storage.results",
    "portrait": "analysis.diagrams",
    "simulate": "analysis.dynamics.simulation",
    "sweep": "pipeline.driver",
    "thresholds": "analysis.diagrams",
}


# `ds.basins` is there whenever xarray is, without this import having to wait for xarray's.
wrapt.register_post_import_hook(
    lambda xarray: importlib.import_module(".analysis.accessor", __name__), "xarray"
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import ecobasin` and `ecobasin --help` are instant."""
    if name not in _HOMES:
        raise AttributeError(f"module 'ecobasin' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
