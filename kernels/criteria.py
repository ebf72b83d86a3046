"""Every number that can change a verdict, with its meaning and its reason.

Each is a pure number: a share of a state's own size, a count, or a time in units of the run's own
rates. So no choice of units changes a label. Numbers that change only speed are in `tuning`.
"""

# Steps in the vector pass

ROUGHEST = 5e-3
"""The relative error of one RK4 step past which the run is unresolved. Longer steps cross separatrices."""
LEAST_SIGNED_SIZE = 1e-3
"""Near zero, a signed state's error is held to this share of its peak, or each crossing would stall it."""
CLOSING_IN = 0.25
"""The relative distance from an equilibrium within which Newton's step tells who is dying out."""
TOWARDS_ZERO = -0.5
"""A Newton step of this share of a population or more marks it as dying. Exponential decay gives -1."""
DYING_SLACK, LOOSEST_DYING = 300.0, 3e-3
"""Dying populations no longer move the others, so their tolerance is this much looser, up to the second."""

# Equilibria

NEWTON_STEPS = 10
"""Newton's method starts within a few percent, from where a simple root takes four or five."""
CONVERGED = 1e-7
"""The relative Newton step that ends it. Convergence is quadratic, so the error left is about 1e-14."""
MARGINAL = 1e-12
"""A rate below this share of the Jacobian's size cannot be told from zero: QR's rounding, with a margin."""
WIDEST_BOX = 0.2
"""The proof's box, as a share of a survivor's level. The run never leaves it, so it bounds later troughs."""
ROUNDING_MARGIN = 1.01
"""Interval bounds are not rounded outwards. This factor on them is far above what that could lose."""
REAL_MODE = 1e-6
"""A mode is real if it turns by less than this share of its growth. Only real ones have a separatrix."""
CLOSE_CALL = 300.0
"""A run that passes a separatrix within this many tolerances may be on its wrong side: errors add up."""
LEAST_TRIGGER = 1e-13
"""Nearer to an equilibrium than this is rounding, so a proof that still fails is not tried again."""
