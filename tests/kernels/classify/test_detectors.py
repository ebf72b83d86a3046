"""Each detector on made-up evidence, or on that of a map with a known answer. Nothing is integrated."""

import numpy as np
import pytest
from helpers import model

from ecobasin.kernels.attractors.roots import Root
from ecobasin.kernels.classify.decisions import Decision
from ecobasin.kernels.classify.detectors import chaos, cycle, divergence, equilibrium, heteroclinic, neutral
from ecobasin.kernels.classify.return_map import Floquet
from ecobasin.kernels.classify.sections import Section, StroboscopicSection
from ecobasin.kernels.classify.window import Window

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
YES, NO = np.ones(1, bool), np.zeros(1, bool)


def one(value):
    return np.array([value])


def decision(finding):
    return Decision(finding.decisions[0])


def window(returns, stretch=None, *, steps=60_000.0, section=None):
    """Of one run whose states are populations, each swinging by an e-fold besides what its returns do."""
    returns = np.reshape(returns, (1, len(returns), -1))
    bottom, top, n = returns.min(axis=1), returns.max(axis=1) + 1.0, returns.shape[2]
    return Window(
        returns=returns,
        durations=np.ones(returns.shape[:2]),
        stretch=np.zeros(returns.shape[:2]) if stretch is None else stretch[None],
        bottom=bottom,
        top=top,
        peak=top,
        size=np.ones((1, n)),
        absent=np.zeros((1, n), bool),
        signed=np.zeros(n, bool),
        has_projected=NO,
        steps=one(steps),
        budget_used=one(steps / 1e6),
        section=section or Section(),
    )


def logistic(rate, turns):
    """The map's returns, and the log of a tangent's stretch."""
    points = [0.3]
    for _ in range(turns + 1000):
        points.append(rate * points[-1] * (1 - points[-1]))
    points = np.array(points[-turns:])
    return points, np.cumsum(np.log(np.abs(rate * (1 - 2 * points))))


def rotation(turns, decay=0.0):
    turn = np.arange(1, turns + 1)
    angle, radius = 2 * np.pi * turn * (5**0.5 - 1) / 2, np.exp(-decay * turn)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), np.log(turn)


def test_the_logistic_map_at_4_is_chaos_with_the_exponent_log_2():
    finding = chaos.detect(window(*logistic(4.0, 512)), NO)
    assert decision(finding) == Decision.CHAOS
    assert finding.evidence["exponent"] == pytest.approx(np.log(2), rel=0.01)


def stalled(points, stretch):
    return points, np.concatenate([stretch[:300], np.full(150, stretch[300]), stretch[300:-150]])


@pytest.mark.parametrize(
    ("evidence", "unmet"),
    [
        (window(*logistic(3.5, 512)), "tangent grows exponentially"),
        (window(*rotation(2048)), "tangent grows exponentially"),
        (
            window(logistic(4.0, 512)[0] - 0.002 * np.arange(512), logistic(4.0, 512)[1]),
            "returns have no trend",
        ),
        (window(1e-5 * logistic(4.0, 512)[0], logistic(4.0, 512)[1]), "returns spread out"),
        (window(logistic(4.0, 512)[0], 0.1 * np.arange(512)), "long enough to outlast a transient"),
        (window(*stalled(*logistic(4.0, 512))), "long enough to outlast a transient"),
        (window(*logistic(4.0, 512), section=StroboscopicSection()), "long enough to outlast a transient"),
    ],
    ids=["cycle", "torus", "drift", "tiny", "weak", "stalled", "forced"],
)
def test_what_is_not_yet_chaos_and_why(evidence, unmet):
    finding = chaos.detect(evidence, NO)
    assert decision(finding) == Decision.NONE and not finding.evidence[unmet][0]


def test_weak_chaos_is_chaos_after_a_long_window():
    assert (
        decision(chaos.detect(window(logistic(4.0, 2048)[0], 0.025 * np.arange(2048)), NO)) == Decision.CHAOS
    )


@pytest.mark.parametrize(
    ("rate", "swing", "hugs"), [(1e-8, 1.0, True), (1e-3, 1.0, False), (1e-8, 0.01, False)]
)
def test_hugging_needs_a_rate_near_zero_at_an_extreme_that_is_left(rate, swing, hugs):
    rates = np.stack([np.full((1, 4), rate), np.ones((1, 4))])
    assert chaos.hugs_a_threshold(rates, -np.ones_like(rates), one(swing))[0] == hugs


@pytest.mark.parametrize(
    ("evidence", "candidate", "expected"),
    [
        (window(*rotation(2048)), True, Decision.TORUS),
        (window(*rotation(512)), True, Decision.NONE),
        (window(*rotation(2048, decay=1e-5)), True, Decision.NONE),
        (window(*rotation(2048, decay=1e-3)), False, Decision.NONE),
        (window(*logistic(4.0, 2048)), False, Decision.NONE),
        (window(logistic(3.5, 2048)[0], np.zeros(2048)), False, Decision.NONE),
    ],
    ids=["rotation", "too short", "slow spiral", "spiral", "chaos", "closed"],
)
def test_only_a_long_steady_rotation_is_a_torus(evidence, candidate, expected):
    maybe = neutral.may_be_a_torus(evidence, NO, NO)
    assert (maybe[0], decision(neutral.detect_torus(evidence, maybe, NO))) == (candidate, expected)


def test_volume_is_kept_by_a_centre_and_not_by_a_focus():
    jacobians = np.array([[[0.0, -2], [3, 0]], [[-1e-6, -2], [3, 0]]])
    assert neutral.keeps_volume(jacobians, np.ones((2, 2), bool)).tolist() == [True, False]


@pytest.mark.parametrize(
    ("left", "own", "before", "expected"),
    [
        (1.0, YES, NO, Decision.NEIGHBOUR_CLOSES),
        (1.0, NO, NO, Decision.NONE),
        (0.01, YES, NO, Decision.NONE),
        (0.01, YES, YES, Decision.NEIGHBOURS_RETURN),
        (0.5, YES, YES, Decision.NONE),
    ],
)
def test_a_neighbour(left, own, before, expected):
    assert decision(neutral.detect_family(one(left), own, before)) == expected


@pytest.mark.parametrize(("rate", "lag"), [(2.8, 1), (3.2, 2), (3.5, 4), (3.83, 3), (4.0, None)])
def test_a_near_return_has_the_logistic_maps_period(rate, lag):
    finding = cycle.detect_near_return(window(logistic(rate, 32)[0]), one(cycle.NEAR_RETURN))
    assert (finding.evidence["best lag"][0] if decision(finding) else None) == lag


@np.errstate(all="ignore")
def closed_lap(multiplier, *, distance=1e-6, noise=1e-6, earlier=np.nan, simple=YES, confirmed=NO):
    floquet = Floquet(
        one(multiplier), one(5 * noise), one(distance), one(min(1 / abs(1 + 1e-12 - multiplier), 1e12))
    )
    before = cycle.EarlierLap(one(earlier), one(10 * distance), one(earlier), one(noise))
    return cycle.ClosedLap(
        floquet,
        one(noise),
        one(noise),
        one(noise),
        before,
        confirmed,
        simple,
        one(noise <= 1e-12),
    )


@pytest.mark.parametrize(
    ("lap", "early", "tight", "expected"),
    [
        (closed_lap(0.5), YES, NO, Decision.ATTRACTING_CYCLE),
        (closed_lap(0.5, distance=1e-3), YES, NO, Decision.NONE),
        (closed_lap(0.99, noise=1e-9), YES, NO, Decision.NONE),
        (closed_lap(0.99, noise=1e-9, confirmed=YES), YES, NO, Decision.ATTRACTING_CYCLE),
        (closed_lap(0.5, simple=NO), NO, NO, Decision.NONE),
        (closed_lap(0.5, simple=NO, earlier=0.4), NO, NO, Decision.NONE),
        (closed_lap(0.5, simple=NO, earlier=0.501), NO, NO, Decision.ATTRACTING_CYCLE),
        (closed_lap(1.5), YES, NO, Decision.UNSURE_ORBIT),
        (closed_lap(1.5), NO, NO, Decision.NO_CYCLE),
        (closed_lap(1.0), YES, NO, Decision.NONE),
        (closed_lap(1.0, noise=1e-9), YES, NO, Decision.UNSURE_ORBIT),
        (closed_lap(1.0, noise=1e-12), YES, YES, Decision.MARGINAL_ORBIT),
    ],
)
def test_a_closed_lap(lap, early, tight, expected):
    assert decision(cycle.detect(lap, early, tight)) == expected


@pytest.mark.parametrize(("looser", "stands"), [(0.21, False), (0.5, True)])
def test_a_multiplier_that_moved_much_with_the_tolerance_needs_a_tighter_lap(looser, stands):
    # These are the laps of a cycle of 370 turns, whose multiplier is 0.5616.
    floquet, earlier = (
        Floquet(one(0.5475), one(3e-6), one(1e-5), one(2.0)),
        map(one, (0.5431, 6e-4, looser, 1e-7)),
    )
    lap = cycle.ClosedLap(floquet, one(5e-6), one(7e-7), one(3e-9), cycle.EarlierLap(*earlier), NO, NO, NO)
    assert (decision(cycle.detect(lap, NO, NO)) == Decision.ATTRACTING_CYCLE, lap.is_folded[0]) == (
        stands,
        not stands,
    )


def test_a_cycle_that_errors_move_too_far_at_the_tightest_tolerance_is_given_up():
    floquet, none = Floquet(one(0.5), one(1e-9), one(1e-6), one(1e9)), cycle.EarlierLap(*[one(np.nan)] * 4)
    lap = cycle.ClosedLap(floquet, one(1e-12), one(1e-12), one(1e-12), none, NO, YES, YES)
    assert decision(cycle.detect(lap, YES, NO)) == Decision.BLURRED_CYCLE


@pytest.mark.parametrize(
    ("mismatches", "failed", "expected"),
    [
        ([0.3, 0.1], 0, (0, False, False)),
        ([0.3, 5e-4], 0, (2, False, False)),
        ([5e-4, 5e-4], 0, (1, False, False)),
        ([0.3, 5e-4], 2, (0, False, True)),
        ([0.3, 2e-5], 2, (0, True, True)),
    ],
    ids=["no part closes", "half closes", "all close", "just doubled", "too near to tell"],
)
def test_the_least_period_of_a_lap_of_four_turns(mismatches, failed, expected):
    found = cycle.least_period(np.array([1, 2]), np.array(mismatches)[:, None], one(failed), one(1e-5), NO)
    assert tuple(part[0] for part in found) == expected


@pytest.mark.parametrize(
    ("shortfall", "separation", "tight", "expected"),
    [
        (0.5, np.inf, NO, Decision.CONVERGENCE_PROVED),
        (2.0, np.inf, NO, Decision.NONE),
        (np.nan, 1e-6, NO, Decision.CLOSE_CALL),
        (np.nan, 1e-6, YES, Decision.NONE),
    ],
)
def test_a_proof(shortfall, separation, tight, expected):
    in_doubt = equilibrium.is_close_call(one(separation), tight)
    assert decision(equilibrium.detect_convergence(one(shortfall), one(separation), in_doubt)) == expected


def interval(change, *, time=4e7, point=(0.0, -60.0), step=1e6):
    rows = np.array([point]), np.array([change]), np.zeros((1, 2)), np.zeros(2, bool)
    return equilibrium.Interval(*rows, one(time), one(0.75 * time), one(step), one(1.0))


def test_a_standstill_needs_long_enough_and_no_survivor_that_moves():
    assert interval([0.0, -10.0]).is_still[0] and interval([0.0, -10.0]).alive.tolist() == [[True, False]]
    assert not interval([0.0, -10.0], time=4e3).is_still[0]
    assert not interval([1e-4, -10.0]).is_still[0] and not interval([0.0, 10.0]).is_still[0]


def test_a_fall_by_the_factor_of_the_time_is_a_fall_as_one_over_time():
    falls = [interval([0.0, -power * np.log(4)], point=(0.0, -9.0)) for power in (0.1, 1.0, 5.0)]
    assert [own.falls_as_one_over_time[0] for own in falls] == [False, True, False]


def test_beyond_the_horizon_only_growth_goes_on():
    late = [interval([change, 0.0], time=1e15, step=1e14) for change in (0.1, 1.0)]
    assert [decision(equilibrium.detect_horizon(own)) for own in late] == [
        Decision.TOO_SLOW_TO_TELL,
        Decision.NONE,
    ]


@pytest.mark.parametrize(
    ("leading", "exact", "can_leave", "expected"),
    [
        (-0.1, NO, NO, Decision.STABLE_STANDSTILL),
        (0.0, YES, NO, Decision.NEUTRAL_STANDSTILL),
        (0.0, NO, NO, Decision.UNSURE_STANDSTILL),
        (0.1, YES, NO, Decision.UNSURE_STANDSTILL),
        (0.1 + 1j, YES, YES, Decision.NONE),
    ],
)
def test_a_standstill(leading, exact, can_leave, expected):
    assert (
        decision(equilibrium.detect_standstill(one(complex(leading)), one(1.0), exact, can_leave)) == expected
    )


def root(values, left=(1, 0)):
    vector = np.array([left], complex)
    return Root(np.zeros((1, 2)), YES, np.ones((1, 2)), np.array([values], complex), vector, vector, one(1.0))


@pytest.mark.parametrize(
    ("values", "predicted", "found"),
    [([0, -1], -1e-4, True), ([1e-6, -1], -1e-4, False), ([0, -1], 1e-4, False), ([0, -1], -1e-3, False)],
)
def test_critical_decay_must_be_on_the_threshold_and_as_predicted(values, predicted, found):
    point, lost = np.array([[1e-4, 0.0]]), np.array([[True, False]])
    finding = equilibrium.detect_critical_decay(root(values), point, lost, one(-1e-4), one(predicted))
    assert decision(finding) == (Decision.CRITICAL_DECAY if found else Decision.NONE)


@pytest.mark.parametrize(
    ("rate", "shrinking", "found"), [(-1e-3, 1e-3, True), (-1e-3, 1e-4, False), (1e-3, 1e-3, False)]
)
def test_a_spiral_must_close_in_as_fast_as_its_stable_focus_says(rate, shrinking, found):
    focus, start = root([rate + 1j, rate - 1j], (1, 1j)), np.array([[0.005, 0.0]])
    finding = equilibrium.detect_spiral(focus, start, start * np.exp(-shrinking), one(1.0), one(1e-6))
    assert decision(finding) == (Decision.WEAK_SPIRAL if found else Decision.NONE)


@pytest.mark.parametrize(
    ("count", "time_power", "rise", "found"),
    [(14, 1, 0.0, True), (8, 1, 0.0, False), (14, 2, 0.0, False), (14, 1, 0.1, False)],
    ids=["May and Leonard's", "too shallow", "a deep cycle", "growing"],
)
def test_comebacks_of_three_populations_in_turn(count, time_power, rise, found):
    comebacks = [
        heteroclinic.Comeback(
            k % 3,
            depth := 100.0 * 2**k,
            depth**time_power,
            np.zeros(3),
            np.full(3, rise * k),
            np.arange(3) == k % 3,
        )
        for k in range(count)
    ]
    survivors = heteroclinic.heteroclinic_survivors(comebacks, np.zeros(3, bool))
    assert survivors.all() if found else survivors is None


@pytest.mark.parametrize(("rate", "grows"), [("r*x", True), ("r*x - r*x^2/1e20", False), ("r*x + 1", True)])
def test_growth_is_endless_unless_a_small_term_is_gaining(rate, grows):
    milestones = [divergence.Milestone(3.0 * k, one(3.0 * k)) for k in range(1, 12)]
    equations = model({"x": rate}, (1,), {"r": 1})
    assert (
        divergence.keeps_growing(equations, one(1.0), milestones, divergence.PLAIN_GROWTH, one(0.0)) == grows
    )
    assert not divergence.keeps_growing(equations, one(1.0), milestones, divergence.PLAIN_GROWTH, one(40.0))
    assert not divergence.keeps_growing(
        equations, one(1.0), milestones[:6], divergence.PLAIN_GROWTH, one(0.0)
    )
