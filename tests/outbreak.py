"""The epidemic that the tests of time series share."""

from helpers import model

SEIR = model(
    {"S": "m - incidence - m*S", "E": "incidence - (s + m)*E", "I": "s*E - (g + m)*I"},
    (0.9999, 0, 0.0001),
    {"b": 0.5, "s": 0.2, "g": 0.15, "m": 0.01},
    extra='[expressions]\nincidence = "b*S*I"',
)
