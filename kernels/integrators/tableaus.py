"""The coefficients of the steppers."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Triangle = tuple[tuple[float, ...], ...]


def square(rows: Triangle) -> NDArray[np.float64]:
    return np.array([(*row, *[0.0] * (len(rows) - len(row))) for row in rows])


@dataclass(frozen=True)
class Tableau:
    """An explicit Runge-Kutta method whose last row is the new point, so its last slope is reused."""

    rows: Triangle
    error: tuple[float, ...]
    order: int
    bulge: tuple[float, ...] = ()
    """The weights of the quartic term of its dense output, if that is better than Hermite's cubic."""

    def __post_init__(self) -> None:
        nodes = [0.0, *map(sum, self.rows)]
        moments = [
            sum(b * c**k for b, c in zip(self.rows[-1], nodes, strict=False)) for k in range(self.order)
        ]
        if not all(math.isclose(moment, 1 / (k + 1)) for k, moment in enumerate(moments)):
            raise ValueError(f"the weights do not have order {self.order}")
        if abs(sum(self.error)) > 1e-14 or len(self.error) != len(nodes):
            raise ValueError("the error weights must cover every slope and sum to zero")
        if abs(sum(self.bulge)) > 1e-12:
            raise ValueError("the dense output must be a straight line where the slopes are equal")


RK4 = Tableau(
    rows=((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
    error=(0, 0, 0, 1 / 6, -1 / 6),
    order=4,
)

# Tsitouras's 5(4) pair.
TSIT5 = Tableau(
    rows=(
        (0.161,),
        (-0.008480655492356989, 0.335480655492357),
        (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
        (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
        (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383),
        (
            0.09646076681806523,
            0.01,
            0.4798896504144996,
            1.379008574103742,
            -3.290069515436081,
            2.324710524099774,
        ),
    ),
    error=(
        -0.00178001105222577714,
        -0.0008164344596567469,
        0.007880878010261995,
        -0.1447110071732629,
        0.5823571654525552,
        -0.45808210592918697,
        0.015151515151515152,
    ),
    order=5,
    bulge=(
        -1.0530884977290216,
        0.1017,
        2.490627285651253,
        -16.548102889244902,
        47.37952196281928,
        -34.87065786149661,
        2.5,
    ),
)

# Hairer and Wanner's RODAS, a linearly implicit 4(3) pair. Stage s solves
# (1/(h gamma) - J) k_s = f(y + POINTS[s-1].k) + COUPLING[s-1].k / h. The last row of POINTS is the
# new point, and the last k is its error.
RODAS_GAMMA = 0.25
_RODAS_WEIGHTS = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
RODAS_POINTS = square(
    (
        (1.544,),
        (0.9466785280815826, 0.2557011698983284),
        (3.314825187068521, 2.896124015972201, 0.9986419139977817),
        _RODAS_WEIGHTS,
        (*_RODAS_WEIGHTS, 1.0),
        (*_RODAS_WEIGHTS, 1.0, 1.0),
    )
)
# For rates that depend on time: each stage's share of the step, and its weight for their derivative.
RODAS_NODES = np.array((0.0, 0.386, 0.21, 0.63, 1.0, 1.0, 1.0))
RODAS_DRIFT = np.array((0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0))
# Its dense output is the chord plus s (1 - s) (DENSE[0].k + s DENSE[1].k), at the share s of the step.
RODAS_DENSE = np.array(
    (
        (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662),
        (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872),
    )
)
RODAS_COUPLING = square(
    (
        (-5.6688,),
        (-2.430093356833875, -0.2063599157091915),
        (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
        (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
        (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054),
    )
)
