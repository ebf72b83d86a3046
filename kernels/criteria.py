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

# Steps in the careful pass

LOOSEST_IN_LOGS = 1e-5
"""The most that `rtol` may be for a label. Above it, an orbit's own jitter hides its returns."""
TIGHT = 1e-10
"""The tolerance at which a doubtful run is done again from its start."""
TIGHTEST = 1e-12
"""That of a lap which is to show a drift of 1e-10. Any tighter, and rounding adds more than it saves."""
LEAST_TOLERANCE, ROUNDING = 1e-14, 1e-15
"""No step is asked to be better than the first, nor than the second times the coordinate itself."""
LEAST_SCALING = 1e-4
"""A small oscillation scales the tolerance down, lest the solver damp it, but by no more than this."""
JITTER, LEAST_JITTER = 1e-3, 1e-11
"""Near an equilibrium, the tolerance is this share of the distance, or the run would hover around it."""
DEPTH_OF_FULL_ACCURACY = 64.0
"""Deeper than so many e-folds, a log is held to a share of its depth. That only times its comeback."""
SIZE_MEMORY, LEAST_RECENT_SIZE = 0.98, 1e-9
"""A signed state's size shrinks by the first a step, about e a turn, and to the second times its peak."""
TOO_STIFF_FOR_SLOPES = 3.0
"""Over so many of its own relaxation times, a state's slopes are mostly error, and the chord is used."""
FIRST_TRACE, STEP_INTO_FEEDING = 1e-6, 1 / 300
"""A population at zero starts at this share of one step's feeding, in a step this short against the rates."""
PLUNGE = 1e15
"""A population whose log falls by this much in the run's age has reached zero: time cannot resolve it."""
LEAST_STEP, LONGEST_STEP = 1e-200, 1e200
"""Past the first, the equations have lost their value. At the second, time is running out of digits."""
FADED = 46.0
"""The e-folds (1e-20) below its own peak at which a population is too rare to move any other."""
DEEPEST_FOR_THE_PROOF = 200.0
"""Deeper populations are raised to this for the proof, whose plain coordinates could not hold them."""
CLOSEST_CALLS = (1e-8, 1e-4)
"""At a tight and at the usual tolerance, the distance from a separatrix within which the side is in doubt."""
LEAST_SEPARATION, SAME_SEPARATION = 1e-13, 0.01
"""A tight run that is beyond rounding, the first, stands if the tightest tolerance agrees to the second
share."""
WINDOWS_IN_DOUBT = 3
"""Close calls count in so many windows. Later ones are a chaotic orbit's, which no tolerance would settle."""

# Time, switches and pulses

NUDGE_IN_TIME = 1e-11
"""Events within this share of their time, or of the forcing's period, are one. Rounding is far less."""
LIFT = 0.1
"""Feeding that begins at once starts a population at this share of the tolerance, times a step's feeding."""
ROUGHEST_IN_LOGS = 1e-4
"""The error past which RK4 shortens a step on its way to `until`, in a model with events."""
WILD_STAGES = 1e-3
"""Differences between RK4's inner stages count so much as error. They show a step that its
estimate misses."""
FINEST_SWITCH, ROUGHEST_SWITCH = 1e-10, 1e-5
"""A switch is located to the tolerance, as a share of a step, but within these bounds."""
INSTANT = 1e-11
"""A margin that is still for under this share of the time so far is so by rounding, not on a plateau."""
INSIDE_A_STEP, NEAR_MISS = 0.48, 0.25
"""A step is cut where a margin, within the first of its middle, seems to dip to the second share of its
values at the ends. A parabola that is off by as much would have had its step refused."""
CHATTER = 0.25
"""A run that fails with more than so many switchings a step has been caught by its switches."""
LEVEL = 1e-3
"""A state that a switch slows to this share of its speed has stopped falling, as along a surface."""
LEAST_FORCED_AMPLITUDE, LEAST_FORCED_REACH = 1e-3, 0.3
"""Under forcing, a point of rest is a fixed point like any other. Its errors are measured as if it swung
by the first share of itself, and its drift and its leaps as if by the second."""
UNFELT, PHASES = 1e-6, 8
"""A forced orbit that swings by less than this share, fifty times its error, is at rest if it passes the
last check at so many phases."""
DWINDLED, NO_GROWTH = 7.0, 1e-8
"""A forced population that falls as 1/t for so many e-folds is lost, unless a trace of it grows by more
than the second share in a period. That is ten times the error of a trace."""
SAME_INVASION, INVASION_DOUBLINGS, FORCED_DEPTH = 1e-4, 12, 1e4
"""Under forcing, traces are followed twice as long, up to so many times, until their rates agree to the
first. Their legs are short, so they start less deep, where rounding is less."""

# The Poincaré section

REAL_FALL = 100.0
"""A minimum is a return only after a fall of this many tolerances. Less may be the solver's jitter."""
RIPPLE, RANGE_MEMORY = 2e-3, 0.9
"""Nor is one after less than the first share of recent falls, which fade by the second a turn. A ripple's
minima would come and go with the tolerance, and with them the number of a cycle's turns."""
LARGE_RIPPLE = 0.01
"""That share for a run whose laps differ in their turns, as they do if a ripple is just on the limit."""
VANISHED = 1e-5
"""A signed state that stays under this share of its peak while others swing is the solver's noise, and is
measured against that peak."""
LEAST_SWING = 0.1
"""A state that hardly swings is measured against this share of the orbit's amplitude, or noise would
rule it."""
LEAST_AMPLITUDE = 1e-7
"""A smaller orbit, relative to its states, cannot be told from a point in double precision."""
STIFFEST_SECTION = 1e4
"""Over this many relaxation times a lap, the section's normal is noise, and the flow's direction is used."""

# Cycles

TANGENT_TOLERANCE = 0.03
"""A tangent's own error in a step. It only binds where the run's error hides that a step is unstable."""
LAP_ERROR, DOUBT = 5.0, 100.0
"""A lap's usual error in tolerances, and the error that it seldom exceeds. Less than that may be no drift."""
STEPS_OF_A_USUAL_LAP = 200.0
"""Those errors grow in proportion for a lap of more steps than this."""
ROUNDING_A_STEP = 1e-16
"""Rounding adds this share of a coordinate at random in each step."""
CYCLE_ACCURACY = 2e-4
"""How near the lap must be to the cycle, in swings, errors included. It gives periods good to 1e-3."""
FAR_TIGHTER, FORGETFUL = 0.1, 0.1
"""A lap that is tighter by the first factor measures the error of the lap before, if the multiplier is under
the second, so that each ends on its own cycle."""
MULTIPLIER_ERRORS = 30.0
"""A multiplier is off the unit circle only by this many of its errors, whose estimate is one sample."""
WEAKEST_UNCONFIRMED, WEAKEST_CONFIRMED = 0.05, 1e-4
"""The least 1 - |multiplier| taken from the tangents alone, and once it has been confirmed."""
ANOTHER_TOLERANCE, SAME_MARGIN = 0.03, 0.05
"""Returns that close in as predicted confirm it. So does a lap this much tighter that gives it to this
share."""
SAME_MULTIPLIER, MOST_BEND = 0.005, 0.25
"""Two laps' multipliers must agree to the first, and to the second times (1 - multiplier)²: half of
Kantorovich's."""
ALONG_THE_ORBIT = 0.05
"""The share of a turn by which a return may lie before or after another, and still be the same place."""
SAME_PERIOD = 5 * CYCLE_ACCURACY
"""A lap that closes this well after a part of its turns is tried with that part."""
SAME_PLACE = 2.5 * CYCLE_ACCURACY
"""A run that is back so well after a part of its period, by the clock, has that part for its period. Both
ends may be off the cycle by its accuracy."""
UNLIKE_HALVES = 10.0
"""A part that misses by so many times the whole lap's error does not close, however near it comes."""
TIGHT_RESTART = 1e-9
"""An orbit that closes at this tolerance and does not attract is done again from its start."""
TIGHT_RECURRENCE, STEP_BY_STEP = 1e-4, 0.2
"""Lest a leap take it to a neighbour, it is then not shot until it closes so well, or has had this
share of its steps."""
MOST_STRAYING = 1e-5
"""The sum of the squares of its leaps, about their error, up to which it is still the start's own orbit."""
PROBES, PROBE_SLACK = (0.01, -0.01, 0.001, -0.001), 0.3
"""The first neighbour, so many swings off, that goes round must come back (a cycle) or stay (neutral),
to within the second share of it."""
UNSEEN_PULL, FAR_STRONGER_PULL = 6.0, 100.0
"""At the first many e-folds a period, a gap's pull has a multiplier of under 0.003, less than any other's
error. Where it may have given an exponent, it is made stronger by the second factor."""

# Leaps along the envelope

REACH = 0.17
"""The share of its swing by which a leap may move a state: a third of the way to the orbit's centre."""
LEAP_ERROR = 0.35
"""The share of its length by which a leap may be off. Newton's step towards a double root is off by 1/4."""
THROWN = 1.0
"""A lap later, the run must be this near to where it leapt, in the leap's length plus a lap's drift and
REACH."""
LEAP_NOISE = 0.02
"""The share of a swing that the solver's errors may add up to over a leap's laps."""
LEAP_CONVERGED = 0.01
"""A leap has converged once twice the laps add less than this share of it. What is left is its square."""
STEADY_DRIFT = 0.05
"""A state whose drift changed by less than this over a leap may go further than REACH in the next."""
RARE, RARE_REACH = 3.0, 4.0
"""A falling population this many e-folds below its peak may leap down by the second times its depth."""
BYSTANDER = 0.01
"""While a rare population leaps far, the others may be off by this much: they are soon pulled back."""

# Coasting

RARE_TO_COAST = 9.0
"""The e-folds below its peak from which a population may drift: it adds 1e-4 of that peak to its mean."""
COASTING_ERROR = 100.0
"""In tolerances, the change that a coast ignores times its turns squared. A few turns are off by as much."""
LEAST_TREND = 0.01
"""A smaller change that flips its sign each turn is the solver's jitter, and only its mean is a trend. That
is taken as this share of it at least, since two turns can cancel by chance."""
SHORTEST_COAST, LONGEST_COAST = 4.0, 256.0
"""The e-folds that a coast may move a population against another that is near, and against any if a rate is
not the same at its end. A term that was unfelt grows only 55-fold by the first, and cannot overflow by the
second."""
MOST_TURNS_COASTED = 1e4
"""Past so many, rounding in the one turn that was taken would count."""

# Second runs

VEERING, PAST_VEERING = 4.0, 1.1
"""A drift that has sped up by the first factor since a leap is sudden. No leap is made before the
second times that age."""
IRREGULAR_WINDOWS, IRREGULAR_GAP = (1, 2, 3, 4), 0.1
"""Returns that repeat no better in these windows are irregular. After later ones, no tolerance would do."""
SECOND_RTOL, REPEATABLE = 1e-8, 0.1
"""Its tolerance, which takes four times the steps; and the share of `max_steps` that leaves room for it."""
ROUGH_TWIN, TWIN_GAP = 2.0, 2e-3
"""A forced run needs none if a twin at the first times its tolerance ends its irregular turns within the
second share of a swing. Its own error is then no more than that of a regular run."""
ANOTHER_PERIOD = 0.01
"""Two runs whose periods differ by this share have reached different cycles."""

# Chaos and tori

WINDOWS = (16, 16, 32, 64, 128, 256, 512)
"""The turns of each window; later ones double. Chaos is asked for after these 1,024, to outlast
transients."""
LAST_WINDOW, LAST_CALL = 8, 0.98
"""A run that stretches its tangent, with a budget of under the first many windows left, takes it as one: that
is most of its turns. At the second share of `max_steps`, a long window is brought to an end."""
FORCED_CHAOS = 1024
"""The least window for chaos under forcing. Seasonal epidemics often wander for some hundreds of years."""
BESIDE_A_LONG_CYCLE = 1e-7
"""The tolerance of a run that has nearly closed over many turns. Such a cycle's basin can be 1e-5 wide."""
LONGEST_STALL = 128
"""Chaos whose tangent has not grown over so many turns may be such a run. Most chaos stalls for under 50."""
AS_NEAR, SAME_RETURN = 3.0, 1e-6
"""The shortest lag is taken whose gap is within the first factor of the best, or under the second."""
BLOCKS = 16
"""For a standard error: enough to estimate a variance, and each far longer than an orbit's memory."""
STANDARD_ERRORS = 5.0
"""A rate is not zero if it is this many standard errors from it: a chance of 1e-4 with 16 blocks."""
CHAOTIC_GROWTH = 20.0
"""The e-folds that a tangent must grow in a window. Shear and slow transients give fewer than 10."""
LASTING_GROWTH, ROOM_TO_OUTLAST = 100.0, 0.25
"""A chaotic transient's life is counted in e-folds, not turns (Kantz and Grassberger). So weak chaos goes on
to the first many in a window, or to a long window, unless it has had the second share of its steps."""
HUGGING = 1e-6
"""Chaos that comes this near to a population's threshold is in doubt: the solver's errors decide its stay."""
LEAVING = 0.1
"""A population that swings by so many e-folds is not just resting on such a threshold."""
EXPONENT_PRECISION = 0.04
"""Windows go on until the exponent's standard error is this share of it, for as long as they are cheap."""
STEADY_BLOCKS, LEAST_VON_NEUMANN = 32, 1.0
"""Of 32 independent block means, the ratio is below 1 once in 500 times; of a random walk, nearly always."""
OTHER_BLOCKS = 45
"""It shares no factor with the first count, so that few rhythms beat against both."""
MOST_TREND = 0.25
"""The share of time's variance that the returns may explain. By chance it is states over turns."""
STEADY_NOISE = 1e-5
"""Returns that vary by less than this share of a swing are steady: it is the solver's tolerance."""
CALM_GROWTH, LATE_GROWTH = 20.0, 2.0
"""On a torus a tangent grows as the turns times its shear, and by log 2 in a window's second half.
These are bounds."""
SAME_SHEAR = 0.5
"""A longer tangent is calm if its length over the turns varies by under these e-folds. Chaos that clings to
the torus for a while is off by more."""
VOLUME_POINTS, REGULAR_TURNS = 4, 2048
"""Volume must be kept at so many returns; and a torus's tangent be calm for so many turns, which bounds
its exponent."""
LEAST_SPREAD = 1e-3
"""Returns that spread over less than this share of a swing are left to shooting."""
TORUS_RTOL, LOOSEST_ON_A_TORUS = 1e-8, 1e-7
"""The tolerance at which a torus is followed from its start, and that with which one that may attract
goes on."""
TORUS_SAMPLES = (512, 1024)
"""The samples in each try at averages. The first takes in any transient."""
GAP_PARTS, SAME_GAP = (3, 6), 0.4
"""A window is cut into parts of a lap or more, within these counts. Among them, the gap of its nearest
returns differs by under these e-folds."""
SAME_RANGE = 1e-3
"""The share by which the range of its returns may change in a long window: a drift of 1e-6 a turn."""
BIRKHOFF_GAP = 1e-5
"""How well the averages must agree, in swings. A drift of 1e-7 a turn shows; chaos gives over 1e-3."""
TURNS_NOT_TO_CLOSE, TORUS_GAP = 64, 1e-5
"""For so many turns, a torus then stays this far from closing, which is far beyond the solver's errors."""

# Rest without a proof

LOOKS_APART, QUIET_SHARE, LONG_STEP = 4.0, 0.5, 1e-3
"""A run is looked at when its age has grown so, with no return in that share of it, and steps that long."""
LONG_REST = 1e6
"""The fastest timescales for which nothing may have moved."""
TIMELESS = 50.0
"""If a run's age stays under this many of its timescales, these grow with it, and none can be outlasted."""
REST_CHANGE, REST_ROUNDING, MOST_REST_CHANGE = 1e-9, 1e-14, 0.01
"""The relative change that is no motion: the first, plus the second for each timescale, up to the third."""
HORIZON = 1e13
"""A step of this many timescales adds up rounding as fast as any slow motion. Only clear growth goes on."""
CLEARLY_UNSTABLE = 1e3 * MARGINAL
"""A point that the run rests on repels if its rate is above this share of the fastest."""
NUDGE, STEP_AT_A_FOCUS = 1e-6, 0.5
"""The relative push off an unstable focus, and the radians a step that then let the solver see it turn."""
AT_A_FOLD, LEFT_A_FOLD = 3e-4, 0.01
"""Nearer than the first to a singular point, a parameter is within about 1e-7 of a fold. The run has left
it after moving by the second share of a state's peak."""
UNPUSHED = 1e-5
"""Dying populations shift a fold as a parameter would. A run that they move by over this share of its
fastest rate is a hundred times too far from one to be in doubt."""
LEAST_DWINDLING = 0.5
"""On a threshold, populations fall as 1/t. Powers from this to its inverse are tried as such."""
NEAR_A_THRESHOLD = 1e-3
"""The survivors must be this near their equilibrium, so that terms of third order are as much smaller."""
SAME_RATE = 0.3
"""An observed rate matches a predicted one within this share."""
SMALL_SPIRAL = 0.01
"""The amplitude within which the normal form of a Hopf point holds: its next term is 1e-4 of the last."""

# Heteroclinic cycles

FIRST_RECORD, RECORDS_APART = 100.0, 2.0
"""The e-folds of the first trough that is noted, and how much deeper each next one must be."""
HETEROCLINIC_DEPTH = 1e5
"""The e-folds that the last must have. A limit cycle is that deep only within about 1e-4 of breaking."""
MOST_LENGTHENING = 1.5
"""Time may grow as this power of the depth. It is 1 at a heteroclinic cycle, and 2 on the way to a deep
limit cycle."""
SAME_PEAK = 0.05
"""The share by which peaks may still rise. If they rise more, the orbit is growing, not slowing down."""

# Divergence

LARGEST, BLOW_UP_RATE = 1e100, 1e150
"""A state past the first has diverged, as has one whose step vanishes at a rate past the second."""
STAGE, LEAST_STAGE, GROWTH_STAGES = 4.0, 1.5, 3
"""A milestone is set by growth of the first factor. One state must grow by the second in each of the
last three."""
PLAIN_GROWTH, OSCILLATING_GROWTH = 1e12, 1e2
"""The growth in all before the equations are asked. Turns cost steps, so an oscillation gets less far."""
SUSTAINED = 0.7
"""The share of its power of time that growth must keep from stage to stage. A settling state keeps less."""
LEAST_POWER, SAME_POWER, VANISHING_POWER = 0.1, 0.3, 0.5
"""Another state follows the lead if its power of it is above the first, and steady to the second share."""
UNCHANGED = 1e-6
"""A smaller relative change in a state over a stage is the solver's."""
MOST_GAIN = 0.05
"""A small term may gain on a larger one by this power of the growth. Terms in balance differ by less."""

# Peaks, counters and reproduction numbers

FIGURES_RTOL = 1e-9
"""The tolerance at which runs are followed for these. A peak is read from a cubic, and is good to 1e-7."""
STEPS_FOR_A_PEAK = 100_000
"""A transient is followed for at most so many steps: hundreds of turns, after which it only drifts."""
PEAK_AT_REST, PEAK_ON_AN_ORBIT = 1e-7, 1e-3
"""A peak within the first share of the equilibrium, or the second of a cycle's swing, is the attractor's."""
ROOM_TO_OVERSHOOT = 0.01
"""A run can set no new peak once it is nearer to rest than this share of the way up to each old one."""
COUNTER_STOPPED, COUNTER_NOISE = 1e-9, 1e-4
"""A counter has its limit once it gains under the first share while its age doubles. Under the second, a
gain may be the solver's errors adding up, and is no sign of growth."""
COUNTER_GAINS, COUNTER_DOUBLINGS = 4, 60
"""The doublings after which one that still gains has no limit: on an attractor that moves, and at rest."""
REPRODUCTION_ACCURACY, MOST_SECANTS, LONGEST_SECANT = 1e-6, 40, 16.0
"""The relative step that ends the search for a periodic R0; the most steps; the factor that bounds each."""

# The last check

AT_REST = 1e-6
"""A survivor's rate must be less than a change of this share in the states would make it."""
TRACE = 1e-100
"""Stands in for a lost population: its square is nothing in any units, and it is far from underflow."""
WIDEST_TRACE = 150.0
"""A lost population that swings over more e-folds is left out: its trace could rise until it mattered."""
NO_INVASION = 1e-9
"""A lost population may grow at this share of the fastest rate, which is the check's own rounding."""
REPLAY_MISS, REPLAY_LATENESS = 0.05, 0.01
"""The share of a swing by which a stretch followed again may miss its end, and of its time that it may
lag."""
INVASION_TURNS, INVADERS_DEPTH = 16, 1e6
"""On a cycle, traces are followed twice for so many turns, from a depth that they cannot climb out of."""
