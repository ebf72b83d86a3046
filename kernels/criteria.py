"""The numbers that decide in the vector pass and the proof, and those that several files share.

Any other stands beside its detector or its integrator. Each is a pure number: a share of a state's own size,
a count, or a time in units of the run's own rates. So no choice of units changes a label.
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
DYING_SLACK = 300.0
"""Dying populations no longer move the others, so their tolerance is this many times looser."""
LOOSEST_DYING = 3e-3
"""It is never looser than this, where a step would no longer be stable."""
UNFELT_WHEN_LIFTED = 1e-60
"""A population that was lifted into range must stay below this, which is nothing in any units."""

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
LINGERING = 50.0
"""A run whose mean step is so many times its final timescale, or the square of it times its last step, all
but stopped on the way. It may have jumped a fold between two looks, and is done again."""
CREEPING = 0.3
"""A run creeps if its equilibrium's decay rate explains less than this share of the e-folds it has come."""
FARTHEST_FALL = 1e-12
"""A survivor that ends below this share of its start may be on a threshold, where rounding alone stopped it.
Such a run is done again."""
LEAST_TRIGGER = 1e-13
"""Nearer to an equilibrium than this is rounding, so a proof that still fails is not tried again."""
AT_A_FOLD = 3e-4
"""Within this relative distance of a singular point, a parameter is within about 1e-7 of a fold."""

# The last check on a point

AT_REST = 1e-6
"""A survivor's rate must be less than a change of this share in the states would make it."""
TRACE = 1e-100
"""Stands in for a lost population: its square is nothing in any units, and it is far from underflow."""
NO_INVASION = 1e-9
"""A lost population may grow at this share of the fastest rate, which is the check's own rounding."""

# Steps in log coordinates

LOOSEST_IN_LOGS = 1e-5
"""The most that `rtol` may be for a label. Above it, an orbit's own jitter hides its returns."""
LEAST_TOLERANCE = 1e-14
"""No step is asked to be better than this, which is the rounding of its stages."""
ROUNDING = 1e-15
"""Nor is it asked to be better than this share of the coordinate itself."""
LEAST_SCALING = 1e-4
"""A small oscillation scales the tolerance down, lest the solver damp it, but by no more than this."""
DEPTH_OF_FULL_ACCURACY = 64.0
"""Deeper than so many e-folds, a log is held to a share of its depth. That only times its comeback."""
TOO_STIFF_FOR_SLOPES = 3.0
"""Over so many of its own relaxation times, a state's slopes are mostly error, and the chord is used."""
LEAST_STEP = 1e-200
"""A shorter step means that the equations have lost their value."""
LONGEST_STEP = 1e200
"""At this step, time is running out of digits."""
LARGEST = 1e100
"""A state beyond this has diverged, in any units."""
NUDGE_IN_TIME = 1e-11
"""Events within this share of their time, or of the forcing's period, are one. Rounding is far less."""
TIMELESS = 50.0
"""If a run's age stays under this many of its timescales, these grow with it, and none can be outlasted."""

# The sizes of states on an orbit

RARE = 3.0
"""A population that is so many e-folds below its peak has little effect on the others."""
FADED = 46.0
"""The e-folds (1e-20) below its own peak at which a population is too rare to move any other."""
REAL_FALL = 100.0
"""A minimum is a return only after a fall of this many tolerances. Less may be the solver's jitter."""
VANISHED = 1e-5
"""A signed state that stays under this share of its peak while others swing is the solver's noise, and is
measured against that peak."""
LEAST_SWING = 0.1
"""A state that hardly swings is measured against this share of the orbit's amplitude, lest noise rule it."""
LEAST_FORCED_REACH = 0.3
"""Under forcing, an orbit's drift and its skips are measured as if it swung by this share of itself."""
