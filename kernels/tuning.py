"""Numbers that change only speed: when a run is looked at, and which pass or method takes it.

They can move a figure within the tolerance, but a verdict's evidence is not weighed by them.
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

# Steps in log coordinates

FIRST_STEP = 0.01
"""In units of the fastest timescale."""
