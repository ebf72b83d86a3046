"""The distributions that a sampled name may have, in the place of an even range."""

from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..models.arrays import Floats
from ..models.schema import Number, Positive, Section

_KEYS = {
    "normal": ("mean", "sigma"),
    "lognormal": ("median", "sigma"),
    "gamma": ("shape", "scale"),
    "beta": ("alpha", "beta"),
    "triangular": ("from", "mode", "to"),
}
_LEAST_SHARE = 2.0**-53
"""A share of exactly 0 or 1 would be an infinite value."""


class Distribution(Section):
    """`from` and `to` are the ends of a beta or a triangular one, and cut the tails off any other."""

    distribution: Literal["normal", "lognormal", "gamma", "beta", "triangular"]
    low: Number | None = Field(None, alias="from")
    to: Number | None = None
    mean: Number | None = None
    median: Positive | None = None
    mode: Number | None = None
    sigma: Positive | None = None
    shape: Positive | None = None
    scale: Positive | None = None
    alpha: Positive | None = None
    beta: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed, given = _KEYS[self.distribution], self.model_dump(by_alias=True, exclude_none=True)
        odd = [key for key in given if key not in (*needed, "distribution", "from", "to")]
        if missing := [key for key in needed if key not in given] or odd:
            problem = f"has {odd[0]}" if odd else f"lacks {missing[0]}"
            raise ValueError(f"{problem}, but a {self.distribution} distribution takes {', '.join(needed)}")
        if self.mode is not None and not given["from"] <= self.mode <= given["to"]:
            raise ValueError(f"has the mode {self.mode:g}, which is not between from and to")
        with np.errstate(all="ignore"):
            if not self._shares[0] < self._shares[1]:
                raise ValueError("has no values between from and to")
        return self

    @cached_property
    def _law(self) -> Any:
        from scipy import stats

        low = self.low or 0.0
        width = (1.0 if self.to is None else self.to) - low
        match self.distribution:
            case "normal":
                return stats.norm(self.mean, self.sigma)
            case "lognormal":
                return stats.lognorm(self.sigma, scale=self.median)
            case "gamma":
                return stats.gamma(self.shape, scale=self.scale)
            case "beta":
                return stats.beta(self.alpha, self.beta, low, width)
        return stats.triang(np.divide((self.mode or 0.0) - low, width), low, width)

    @property
    def _ends(self) -> tuple[float, float]:
        return -np.inf if self.low is None else self.low, np.inf if self.to is None else self.to

    @cached_property
    def _shares(self) -> Floats:
        return self._law.cdf(self._ends)

    @property
    def start(self) -> float:
        """The lowest value that can be drawn."""
        return float(self.at(np.zeros(1))[0])

    def at(self, share: Floats, out: Floats | None = None) -> Floats:
        """By the inverse of its distribution function, which keeps a sample as even as it was."""
        first, last = self._shares
        inside = np.clip(first + share * (last - first), _LEAST_SHARE, 1 - _LEAST_SHARE)
        return np.clip(self._law.ppf(inside), *self._ends, out=out)
