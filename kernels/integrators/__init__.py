"""Single steps, explicit and linearly implicit, and crossing a Poincaré section."""
