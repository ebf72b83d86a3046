"""Small systems with known answers. In each, `u` scales the densities and `k` the rates."""

import sympy
from helpers import model


def in_any_units(equations, start, parameters=None, **options):
    states = "\n".join(f'{name}_ = "{name}/u"' for name in equations)
    scaled = {name: f"k*u*({text})" for name, text in equations.items()}
    return model(
        scaled,
        start,
        {**(parameters or {}), "u": 1, "k": 1},
        extra=f"[expressions]\n{states}\n" + options.pop("extra", ""),
        **options,
    )


ROSENZWEIG = in_any_units(
    {"N": "0.8*N_*(1 - N_/K) - 2.5*N_*P_/(N_ + 1)", "P": "1.25*N_*P_/(N_ + 1) - 0.4*P_"},
    (0.03, 0.5),
    {"K": 15},
)
CENTRE = in_any_units({"x": "x_*(1 - y_)", "y": "y_*(x_ - 1)"}, (2, 1))
MAY_LEONARD = in_any_units(
    {x: f"{x}_*(1 - {x}_ - p*{y}_ - q*{z}_)" for x, y, z in ("abc", "bca", "cab")},
    (0.6, 0.6, 0.1),
    {"p": 0.8, "q": 1.3},
)
EXCLUSION = in_any_units(
    {"R": "1 - R_ - 8*R_*A_ - 7.992*R_*B_", "A": "(8*R_ - 1)*A_", "B": "(7.992*R_ - 1)*B_"}, (1, 0.1, 0.1)
)
INVASION = in_any_units({"S": "1 - S_ - 2.02*S_*I_", "I": "2.02*S_*I_ - 2*I_"}, (1, 1e-12))
HASTINGS_POWELL = in_any_units(
    {
        "x": "x_*(1 - x_) - 5*x_/(1 + b*x_)*y_",
        "y": "5*x_/(1 + b*x_)*y_ - 0.1*y_/(1 + 2*y_)*z_ - 0.4*y_",
        "z": "0.1*y_/(1 + 2*y_)*z_ - 0.01*z_",
    },
    (0.76, 0.16, 9.9),
    {"b": 3},
)
BUDWORM = in_any_units(
    {"x": "r*x_*(1 - x_/10) - x_^2/(1 + x_^2)"},
    (0.1,),
    {"r": 0.5},
    extra='[basins]\nrefuge = { survivors = ["x"], where = "x_ < 2" }\noutbreak = ["x"]',
)
ROBERTSON = in_any_units(
    {"a": "-0.04*a_ + 1e4*b_*c_", "b": "0.04*a_ - 1e4*b_*c_ - 3e7*b_^2", "c": "3e7*b_^2"}, (1, 0, 0)
)
LOGISTIC = model({"x": "r*x*(1 - x) + q*x^2"}, (0.1,), {"r": 1, "q": 0})
COMPETITION = model(
    {"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, (0.3, 0.2), {"a": 2, "b": 2, "dummy": 1}
)

# Every flow of three signed states and degree two, so that many test cases share one compile.
_X, _Y, _Z = sympy.symbols("x y z")
_TERMS = (sympy.S.One, _X, _Y, _Z, _X * _X, _X * _Y, _X * _Z, _Y * _Y, _Y * _Z, _Z * _Z)
QUADRATIC = model(
    {x: " + ".join(f"{x}{k}*{term}" for k, term in enumerate(_TERMS)) for x in "xyz"},
    (0.05, 0.05, 0.05),
    {f"{x}{k}": 1 for x in "xyz" for k in range(len(_TERMS))},
    signed="x y z",
)


def quadratic_flow(rates):
    """The parameters with which QUADRATIC has these rates."""
    polynomials = (sympy.Poly(sympy.sympify(rate), _X, _Y, _Z) for rate in rates)
    return {
        f"{x}{k}": float(polynomial.coeff_monomial(term))
        for x, polynomial in zip("xyz", polynomials, strict=True)
        for k, term in enumerate(_TERMS)
    }
