"""The colours that stand for a number, and their colour bar."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize, TwoSlopeNorm
from matplotlib.ticker import MaxNLocator

from ...models.arrays import Floats
from .periods import period_scale
from .style import Canvas

_SIGN_MATTERS = ("exponent", "invasion")
_NEARLY_ZERO = 1e-3
"""As a share of the largest size. A side of zero whose values are all smaller gets no scale of its own."""
# Viridis ends in a yellow, and the usual diverging maps pass through a white, too pale for a dot on white.
_FOR_DOTS = ListedColormap(colormaps["viridis"](np.linspace(0, 0.75, 256)))
_FOR_SIGNED_DOTS = LinearSegmentedColormap.from_list(
    "signed", ["#053061", "#4393C3", "0.75", "#D6604D", "#67001F"]
)


@dataclass(frozen=True)
class Shades:
    norm: Normalize
    ticks: dict[float, str] = field(default_factory=dict)

    @property
    def is_signed(self) -> bool:
        return isinstance(self.norm, TwoSlopeNorm)

    def of_cells(self) -> dict[str, Any]:
        return {"norm": self.norm, "cmap": "RdBu_r" if self.is_signed else "viridis"}

    def of_dots(self) -> dict[str, Any]:
        return {"norm": self.norm, "cmap": _FOR_SIGNED_DOTS if self.is_signed else _FOR_DOTS}

    def add_bar(self, canvas: Canvas, drawn: Any, label: str) -> None:
        panels = canvas.panels
        # Subfigures can be laid out only if the bar is not made a part of their grid.
        bar = panels[0].figure.colorbar(
            drawn, ax=panels if panels[1:] else panels[0], label=label, use_gridspec=not canvas.figure.subfigs
        )
        if self.ticks:
            bar.minorticks_off()
            bar.set_ticks(list(self.ticks), labels=list(self.ticks.values()))


def sign_matters(values: xr.DataArray) -> bool:
    return str(values.name).removeprefix("mean ") in _SIGN_MATTERS


def shades_for(values: xr.DataArray) -> Shades:
    finite = values.values[np.isfinite(values.values)]
    if not len(finite):
        return Shades(Normalize(0, 1))
    if values.name == "period":
        return Shades(*period_scale(finite))
    return _signed(finite) if sign_matters(values) else Shades(Normalize(finite.min(), finite.max()))


def _signed(values: Floats) -> Shades:
    """Each side of zero has its own scale, since chaos's exponents are far smaller than those of decay."""
    reach = np.abs(values).max() or 1.0
    below, above = (end if end > _NEARLY_ZERO * reach else reach for end in (-values.min(), values.max()))
    locator = MaxNLocator(3, steps=[1, 2, 5, 10])
    ticks = {
        sign * float(size) + 0.0
        for sign, end in ((-1, below), (1, above))
        for size in locator.tick_values(0, end)
        if 0 <= size <= end
    }
    return Shades(TwoSlopeNorm(0.0, -below, above), {x: f"{x:g}".replace("-", "−") for x in sorted(ticks)})
