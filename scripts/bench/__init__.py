"""The parts of scripts/benchmark.py.

The sections are `models`, `webs`, `ensembles`, `cycles`, `steppers`, `compiling` and `scale`. They time
ecobasin with `timing`, run `peers` and `taylor` through `racing`, and score labels with `scoring`.
"""
