"""Arrays in, arrays out: code generation, steppers and attractor tests."""
