"""Numbers that change only speed: when the vector pass looks at a run, tries the proof, or hands it on.

They can move a figure within the tolerance, but they weigh no evidence.
"""

MOST_DENSE_STATES = 32
"""A model with more has a sparse Jacobian, and the proof that needs no modes."""

# The vector pass

BURST = 24
"""The steps between looks at a run. A look costs about four steps, and 16 or 32 are no faster."""
RK4_BURST = 64
"""The same for RK4, whose steps are shorter and cheaper."""
SMALLEST = 1e-240
"""A run with a smaller population goes on in log coordinates."""
SMALLEST_UNDER_A_ROOT = 1e-90
"""The same, where a root could bring back a product that has underflowed."""
LARGEST = 1e100
"""A run with a larger state goes on in log coordinates too."""
LIFTED_BELOW = 1e-150
"""Before that, a run tries for an equilibrium with its populations below this lifted back into range."""
LIFT = 1e60
"""They are multiplied by this factor, which leaves them far too rare to be felt."""
LEAST_ROOT = 1e-14
"""One burst may not take a population from SMALLEST to where it would underflow."""
STIFF_AFTER = 384.0
"""The steps before a run may be handed on as stiff. The careful pass costs as much as a thousand more."""
STIFF_STEP = 2.0
"""In fastest timescales, a step that is limited by stability."""
STEPS_BETWEEN_STIFF_CHECKS = 72.0
"""That is three bursts, which are enough to show the run's pace."""
CHECKS_WORTH_WAITING = 20
"""A stiff run stays if, at that pace, it will be near an equilibrium within so many checks."""
ASTRAY_AFTER = 1024.0
"""After so many steps, a run with no equilibrium near is handed on."""
BUDGET = 4096
"""After so many, any run is handed on."""
BUDGET_TO_A_TIME = 8192
"""The same for a run to a given time, whose tolerance is tighter."""
RK4_BUDGET = 32768
"""The same for RK4."""

# The proof of an equilibrium

FIRST_TRIGGER = 0.03
"""The distance at which it is first tried. From farther it fails for the weak spirals that would gain."""
LIKELY_PROOF, LIKELY_DISTANCES = 0.03, (1e-6, 3e-4)
"""A large model's proof costs as much as a thousand steps. So it waits for a distance of this many times the
slowest rate over the fastest, within these limits. Saddles are tried sooner."""
LARGE_WIDENING = 2.0
"""As WIDENING, for that proof."""
NEARER = 1.5
"""After a failure, it waits until the run is this many times nearer than its shortfall asks."""
USUAL_SHORTFALL = 3.0
"""That factor where the proof has failed with no shortfall to go by."""
MOST_SHORTFALL = 8.0
"""A larger shortfall counts as this, since it falls faster than the distance does."""
BOX_TRIES = 4
"""The boxes that the proof tries, each wider than the last."""
WIDENING = 1.4
"""Each try makes a mode's amplitude this many times what the last one needed."""
PROOF_QUEUES = 31
"""Runs wait in this many queues, by who is dying, so that a pack's Jacobians have the same zeros."""

# Steps in log coordinates

FIRST_STEP = 0.01
"""In units of the fastest timescale."""
