"""Small models with time, switches and pulses, which several test files share."""

import json

from helpers import ROOT, model

import ecobasin

SEASONAL_SIR = ecobasin.load_model(ROOT / "examples/models/seasonal-sir.toml")
_NEW = "b*(1 + 0.9*cos(2*pi*f*t))*I*(1 - I)"
SEASONAL_SIS = model({"I": f"{_NEW} - I"}, (0.1,), {"b": 2, "f": 1}, extra=f'[infections]\nI = "{_NEW}"')
_CONTACT = "if(t >= 20 and t < 80, low, 0.3)*S*I"
LOCKDOWN = model(
    {"S": f"-{_CONTACT}", "I": f"{_CONTACT} - 0.1*I", "R": "0.1*I"},
    (0.999, 0.001, 0),
    {"low": 0.08},
    extra=f'[infections]\nI = "{_CONTACT}"',
)
THRESHOLD_HARVEST = model({"N": "N*(1 - N) - if(N > c, h*N, 0)"}, (0.1,), {"c": 0.6, "h": 0.5})
QUOTA = model({"N": "N*(1 - N) - H"}, (0.9,), {"H": 0.2})
COUNTED = model(
    {"S": "0.01*(1 - S) - b*S*I", "I": "b*S*I - 0.11*I", "C": "b*S*I"},
    (0.9, 0.01, 0),
    {"b": 0.3},
    extra='[infections]\nI = "b*S*I"\n[expressions]\ncases = "b*S*I"\nlate = "C/t"',
)


def pulse(every, name="p", **changes):
    return _pulse(name, "every", str(every), changes)


def at(times, name="a", **changes):
    return _pulse(name, "at", times, changes)


def when(condition, name="w", **changes):
    return _pulse(name, "when", condition, changes)


def _pulse(name, key, value, changes):
    settings = ", ".join(f'{state} = "{new}"' for state, new in changes.items())
    return f"[pulses.{name}]\n{key} = {json.dumps(value)}\nset = {{ {settings} }}\n"


CULLED = model({"N": "r*N*(1 - N)"}, (0.5,), {"p": 0.5, "r": 1}, extra=pulse("1/r", N="(1 - p)*N"))
HARVESTED = model(
    {"N": "r*N*(1 - N)"}, (0.1,), {"c": 0.8, "left": 0.25, "r": 1}, extra=when("N > c", N="left*N")
)
PESTS = model(
    {"P": "P*(1 - Z)", "Z": "Z*(0.5*P - 0.6)"},
    (0.5, 0.5),
    {"release": 0.3},
    extra=when("P > 1", P="0.5*P", Z="0.8*Z + release"),
)
METHODS = [{}, {"method": "rk4", "step": 0.02}]
