"""The judge for models with time, switches, pulses, quotas or counters.

It knows nothing of where their events are. `stepping` takes short steps in plain coordinates, shorter still
at a jump, and chatters along a switch. It bisects for the moment at which a pulse's condition becomes true.
`watching` says what the run has come to.

Unless it is told the forcing's period, it takes that from the model's `period`, or from an expression called
`season`. It takes the end of any other dependence on time from one called `settled`.
"""

from .verdicts import EventJudge, needs_event_judge

__all__ = ["EventJudge", "needs_event_judge"]
