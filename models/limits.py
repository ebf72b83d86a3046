"""Sizes past which input is refused at once. docs/limits.md lists them; a test keeps the two alike."""

from .errors import InputError

FILE_BYTES = 1_000_000
NAME_LENGTH = 64
EXPRESSION_LENGTH = 10_000
NESTING = 50
EXPONENT = 100
OPERATIONS = 300_000
STATES = 256
DECLARED_STATES = 64
PARAMETERS = 20_000
SWITCHES = 200
PULSES = 20
BASINS = 1_000
DIMENSIONS = 16
GRID_POINTS = 10_000_000
RUNS = 10**12
BLOCKS = 10**8
BLOCK_RUNS = 2**22
SERIES_POINTS = 1_000_000
TABLE_COLUMNS = 6_000
SBML_BYTES = 20_000_000
XML_DEPTH = 200
XML_OPERANDS = 2_000
IMPORT_LINES = 20_000
IMPORT_STEPS = 500_000


def at_most(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"has {count:,} {what}; the limit is {limit:,}")
