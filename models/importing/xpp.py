"""An XPPAUT file into a model file."""

import math

from .. import limits
from ..errors import InputError, located, quoted
from ..expression import TIME, Expression
from ..forms.algebra import number
from ..parser import fold
from .drafts import Conversion, Draft, listed, needed_by, unused_name
from .xpp_file import Definition, XppFile, plain_number, read_declarations
from .xpp_flags import add_flags, read_flags
from .xpp_formulas import Reader
from .xpp_lines import title


def from_xpp(text: str) -> Conversion:
    file = read_declarations(text)
    for line, *_ in list(file.equations.values())[limits.DECLARED_STATES :]:
        with located(f"line {line}:"):
            limits.at_most(len(file.equations), limits.DECLARED_STATES, "states")
    reader, spelled = Reader(file, _origin(file)), file.spellings
    draft = Draft(title(text), {spelled[name]: value for name, value in file.parameters.items()})
    draft.equations = {spelled[name]: reader.read(entry) for name, entry in file.equations.items()}
    flags = read_flags(file, reader)
    _add_expressions(draft, file, reader, [formula for flag in flags for formula in flag.formulas])
    _add_starts(draft, file, reader)
    held = _fix_derived_quantities(draft, file)
    _add_options(draft, file)
    add_flags(draft, file, flags, held, reader.counted_by)
    draft.notes += file.notes
    if reader.surprising:
        draft.notes.append(
            "Read in XPPAUT's order, where a > b + c is (a > b) + c and a^b^c is (a^b)^c: "
            f"line {listed(reader.surprising)}"
        )
    if reader.nests_sums:
        draft.notes.append(
            "Each nested sum has its own i', though in XPPAUT an inner sum changes the outer one's"
        )
    if reader.counted_by:
        draft.notes.append(f"Sums and shifts keep the present value of {listed(sorted(reader.counted_by))}")
    return draft.converted()


def _add_expressions(draft: Draft, file: XppFile, reader: Reader, of_flags: list[Expression]) -> None:
    """What the equations and the flags do not need may be beyond ecobasin without harm."""
    refusals: dict[str, InputError] = {}
    entries = {file.spellings[name]: entry for name, entry in file.fixed.items()}
    for name, entry in file.outputs:
        if entry.text.strip().lower() != name.lower():
            entries[unused_name(name, {*file.spellings.values(), *entries})] = entry
    limits.at_most(len(entries), limits.PARAMETERS, "fixed quantities and outputs")
    formulas = {}
    for name, entry in entries.items():
        try:
            formulas[name] = reader.read(entry)
        except InputError as error:
            refusals[name] = error
    for name in sorted(needed_by([*draft.equations.values(), *of_flags], formulas) & refusals.keys()):
        raise refusals[name]
    draft.notes += [f"{quoted(name)} is left out, as {error}" for name, error in refusals.items()]
    lost = set(refusals)
    while more := [name for name, formula in formulas.items() if name not in lost and formula.names & lost]:
        draft.notes.append(f"Also left out, as they use what is: {listed(more)}")
        lost.update(more)
    draft.expressions = {name: formula for name, formula in formulas.items() if name not in lost}


def _add_starts(draft: Draft, file: XppFile, reader: Reader) -> None:
    draft.starts = dict.fromkeys(draft.equations, 0.0)
    if strays := [name for name in file.starts | file.array_starts if name not in file.equations]:
        draft.notes.append(f"Starts are left out for what is no state: {listed(strays)}")
    if overruled := [name for name in file.starts if name in file.array_starts]:
        draft.notes.append(f"As in XPPAUT, an array's starts win over those given for {listed(overruled)}")
    followed = []
    for name, entry in (file.starts | file.array_starts).items():
        if name in file.equations:
            start = reader.read(entry)
            with located(f"line {entry.line}:"):
                draft.starts[file.spellings[name]] = reader.constant(start, f"the start of {name}")
            followed += [file.spellings[name]] * bool(start.names)
    if followed:
        draft.notes.append(f"These starts were worked out once, and follow no parameter: {listed(followed)}")


def _fix_derived_quantities(draft: Draft, file: XppFile) -> list[str]:
    """XPPAUT works these out before a run, when each state is at its start and t is 0, whatever t0 is.

    Returns what has been taken at its value there.
    """
    derived = [file.spellings[name] for name in file.fixed if name in file.derived]
    others = {name: formula for name, formula in draft.expressions.items() if name not in derived}
    starts = {name: number(start) for name, start in (draft.starts | {TIME: 0 - _origin(file)}).items()}
    frozen, early = [], []
    for name in filter(draft.expressions.__contains__, derived):
        formula = draft.expressions[name]
        with located(f"line {file.fixed[name.lower()].line}:"):
            for used in sorted(formula.names & others.keys()):
                if not needed_by([others[used]], others).isdisjoint(starts):
                    raise InputError(
                        f"!{name} is worked out once, but uses {quoted(used)}, which XPPAUT works out only "
                        f"during a run; drop the ! if it is to change, or give {used} one too"
                    )
                early.append(used)
            if formula.names & starts.keys():
                draft.expressions[name] = formula.substitute(starts)
                fold(draft.expressions[name])
                frozen.append(name)
    if frozen:
        draft.notes.append(
            "Worked out once from the file's starts, as ! asks, so no other start changes them: "
            f"{listed(frozen)}"
        )
    if early:
        draft.notes.append(
            f"Used at their values in a ! formula, where XPPAUT's first run has 0: {listed(early)}"
        )
    return frozen + early


def _add_options(draft: Draft, file: XppFile) -> None:
    if (step := file.options.get("dt")) and step.text.startswith("-"):
        raise InputError(
            f"line {step.line}: dt={step.text[:20]} runs time backwards, which swaps attractors and "
            "repellers; make dt positive, and negate each equation if the backward run is meant"
        )
    wrap = number(2 * math.pi)
    if entry := file.options.get("tor_per"):
        with located(f"line {entry.line}:"):
            wrap = number(plain_number("tor_per", entry.text))
    for name, line in file.folded.items():
        if name not in file.equations:
            raise InputError(f"line {line}: folds {quoted(name)}, which is not a state")
        draft.wraps[file.spellings[name]] = wrap
    if origin := _origin(file):
        draft.notes.append(f"Time starts at 0, so t is the file's t less {origin:g}")
    options = [key for key in file.options if key not in ("t0", "tor_per")]
    if left_out := [*dict.fromkeys(file.left_out), *[f"the options {listed(options)}"] * bool(options)]:
        draft.notes.append(f"Left out, as they only steer XPPAUT: {'; '.join(left_out)}")


def _origin(file: XppFile) -> float:
    entry = file.options.get("t0", Definition(0, "0"))
    with located(f"line {entry.line}:"):
        return plain_number("t0", entry.text)
