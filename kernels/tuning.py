"""Numbers that change only speed: when a run is looked at, and which pass or method takes it.

They can move a figure within the tolerance, but a verdict's evidence is weighed by `criteria` alone.
"""

# The vector pass

BURST, RK4_BURST = 24, 64
"""The steps between looks at a run. A look costs about four steps, and 16 or 32 are no faster."""
SMALLEST, LARGEST = 1e-240, 1e100
"""Past these, a run goes on in log coordinates."""
SMALLEST_UNDER_A_ROOT = 1e-90
"""The first, where a root could bring back a product that has underflowed."""
LIFT, LIFTED_BELOW = 1e60, 1e-150
"""First, a run tries for an equilibrium with its populations below the second multiplied by the first."""
LEAST_ROOT = 1e-14
"""One burst may not take a population from SMALLEST to where it would underflow."""
STIFF_AFTER, STIFF_STEP, STEPS_BETWEEN_STIFF_CHECKS = 384.0, 2.0, 72.0
"""After so many steps, a run is handed on if its step is this many of its fastest timescales.

Sooner is slower: taking a run through the careful pass costs as much as a thousand plain steps or more.
"""
CHECKS_WORTH_WAITING = 20
"""So it stays if, at its pace since the last such check, it will be near an equilibrium within so many."""
ASTRAY_AFTER = 1024.0
"""After so many steps, a run with no equilibrium near is handed on."""
BUDGET, BUDGET_TO_A_TIME, RK4_BUDGET = 4096, 8192, 32768
"""The most steps that a run takes before it is handed on."""

# The proof of an equilibrium

FIRST_TRIGGER = 0.03
"""The distance at which it is first tried. From farther it fails for the weak spirals that would gain."""
NEARER, USUAL_SHORTFALL, MOST_SHORTFALL = 1.5, 3.0, 8.0
"""After a failure, it waits until the run is the first times nearer than its shortfall asks."""
BOX_TRIES, WIDENING = 4, 1.4
"""Each try makes a mode's amplitude this many times what the last one needed."""
PROOF_QUEUES = 31
"""Runs wait in this many queues, by who is dying, so that a pack's Jacobians have the same zeros."""

# The careful pass

ROUND = 4
"""The explicit steps for which a lane that has met a section or an event may wait, so that several share the
work of attending to them."""
EXPLICIT_ROUNDS, IMPLICIT_ROUNDS = 8, 8
"""The rounds in a burst, after which a pack is looked at and refilled."""
PATIENCE = 64.0
"""The bursts for which a pack goes on with idle lanes, which take about as long as a round of verdicts."""
FIRST_STEP = 0.01
"""In units of the fastest timescale."""
GO_IMPLICIT, STAY_IMPLICIT = 1.5, 4.0
"""Steps, in fastest timescales, at which stability limits the explicit pair, and at which RODAS pays."""
LOOKS_TO_GO_IMPLICIT = 2.0
"""The further looks for which stability must limit the steps. Many cycles have a short stiff phase."""
MOST_BACKOFF, STUCK_STEPS, STUCK_STIFFNESS = 15.0, 1e3, 0.3
"""The most looks between tries of RODAS. After so many steps with no return, it is kept at shorter steps."""
DEEPEST_SECTION, SHORT_PATIENCE = 1000.0, 16.0
"""In a run that may coast, a population so many e-folds down yields the section after so many minima."""
FIRST_LOOK = 1e5
"""The fastest timescales without a return before a run is first asked whether it is at rest."""
CAREFUL_DOUBLES, RETURNS_AT_ONCE = 2**22, 2**19
"""Bounds on the memory for runs that are in this pass together, and for their recorded returns."""

# Events

STEPS_A_WAVE = 6.0
"""The fewest steps in the period of a sine of time. Longer ones could meet it at one phase each time."""
MOST_ROOT_STEPS = 40
"""The tries at a margin's root within a step. Five are usual."""
RK4_IN_LOGS = 1024.0
"""The most steps of RK4 in a model with events, before the adaptive methods look for its attractor."""

# Shooting

RECURRENCE, CLOSED, PLAIN_WINDOWS = 0.02, 1e-4, 3
"""The gap between returns, in swings, at which it is tried after a window; at any return and in the
first windows.

Weighing a lap costs as much as some twenty plain turns, so a cycle that attracts well is best left to close.
"""
FORCED_PLAIN_WINDOWS, FORCED_SPIRAL, FORCED_CLOSING = 2, 0.15, 0.8
"""After so many windows, a forced run is also shot if its returns spread over under the second share of a
swing, and under the third of their spread at the window's start."""
SHORT_LAP, LONG_RECURRENCE, MOST_LONG_ROUNDS = 4, 1e-3, 12
"""A lap of more turns than the first must close to the second to be tried, and has so many rounds."""
TURNS_TO_FADE, STEPS_TO_FADE = 128.0, 0.7
"""A population that fades within so many turns is waited for. On a neutral orbit a leap's error would last,
so a tight run waits until it has had this share of its steps."""
RECOUNT = 0.1
"""The factor on a run's tolerance after a lap that had other turns than the window before it."""
WARIER, MOST_ATTEMPTS = 0.3, 3
"""The factor on the second gap after each failure, and the failures after which only windows lead to it."""
FIRST_SHOOTING_RTOL, MOST_TIGHTENING, ACCURACY_IN_HAND = 1e-6, 1e-3, 3.0
"""Its first tolerance, the most that one lap tightens it by, and how much better than needed it aims."""
LEAST_LAPS, LEAST_LAPS_TO_RETRY = 8.0, 32.0
"""A leap that does not converge must pass the first many laps to pay, and the second to be tried again."""
GOOD_LEAP, LONGER_LEAP, SHORTER_LEAP = 0.5, 3.0, 0.25
"""After a leap within the first share of its allowed error, the reach grows; after a failure it shrinks."""
NEGLIGIBLE_LEAP = 0.3
"""A leap shorter than this share of a cycle's accuracy is left to the next lap."""
MOST_ROUNDS, MOST_ROUNDS_IN_ALL = 64, 400
"""The most laps of one attempt, and of a run."""
ROUNDS_TO_AGREE = 4
"""After each so many laps whose multipliers still differ, the tolerance is blamed, and tightened."""
WORTH_SHOOTING = 4.0
"""A run whose leaps saved this many times their steps starts its windows afresh."""
RESTARTS_TO_COAST = 3
"""After so many such starts, its rare populations seem to come back for ever, and its windows may coast."""
USUAL_TURN, LONGEST_LAP, SPARE_STEPS = 200.0, 8.0, 200.0
"""A turn's steps before any is known. A lap is given up after so many times its usual steps, and some
more."""
STEPS_FOR_AN_EXPONENT = 50_000
"""Past so many steps, no window is begun only to make the exponent of a chaotic run more precise."""
SAME_SPREAD = 0.05
"""Returns whose spread changes by more than this share within a window are a spiral, and not tried as a
torus."""
SAMPLES_APART, LONGEST_TORUS_TURN = 0.382, 2000.0
"""A torus is sampled at this share of a turn, by the golden ratio; and the steps that a turn may take."""
REPLAY_RTOLS, LONGEST_REPLAY = (1e-6, 1e-10), 40.0
"""The last check tries the second tolerance if the first misses, for up to so many times the lap's steps."""
