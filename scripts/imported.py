"""Hold the importers to the SBML Test Suite's series, or to XPPAUT's own.

    python scripts/imported.py sbml FOLDER [--scipy] [--write]    a folder for each case of the suite
    python scripts/imported.py sbml-events FOLDER [--write]       the same, for the table of cases with events
    python scripts/imported.py xpp FOLDER [--write]               .ode files; xppaut must be on the PATH

Each series comes from `ecobasin.simulate`. With --scipy it comes from SciPy, which checks only the
conversion, compiles nothing, may stall on a switch, and takes no events.
"""

import argparse
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
import pandas as pd
from pages import DOCS, table_lines, write_table
from scipy.integrate import solve_ivp

import ecobasin
from ecobasin.models.expression import TIME
from ecobasin.models.importing.xpp_file import read_declarations

# XPPAUT writes eight digits, and locates no switch.
SHARE_OF_RANGE = 1e-3
XPP_POINTS = 200
XPP_SECONDS = 60
STOPS = "stop with a warning"
"""The verdict on a series that is right for as far as it goes, and says that it goes no further."""


def series_of(model: ecobasin.Model, times: np.ndarray, scipy: bool) -> dict[str, np.ndarray]:
    """Every parameter, state and expression at evenly spaced times from 0."""
    values = {name: np.full(len(times), value) for name, value in model.defaults.items()}
    if scipy and model.pulses:
        sys.exit(f"{model.name} has events, which --scipy does not follow")
    if scipy:

        def rates(time: float, state: np.ndarray) -> list[float]:
            at = model.defaults | dict(zip(model.states, state, strict=True)) | {TIME: time}
            return [rate.evaluate(at) for rate in model.equations.values()]

        start = np.array([state.initial for state in model.states.values()])
        floor = 1e-12 * min(np.abs(start[start != 0]).min(initial=1), 1)
        path = solve_ivp(
            rates, times[[0, -1]], start, "LSODA", times, rtol=1e-10, atol=floor, max_step=times[1]
        )
        states = np.pad(path.y, ((0, 0), (0, len(times) - len(path.t))), constant_values=np.nan)
    else:
        states = ecobasin.simulate(model, until=times[-1], points=len(times)).state.values.T
    values |= dict(zip(model.states, states, strict=True)) | {TIME: times}
    return values | {name: f.evaluate(values) + 0 * times for name, f in model.expressions.items()}


def sbml_fault(path: Path, model: ecobasin.Model, scipy: bool) -> str:
    lines = next(path.parent.glob("*-settings.txt")).read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    expected = pd.read_csv(next(path.parent.glob("*-results.csv")), skipinitialspace=True)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = series_of(model, np.linspace(0, float(settings["duration"]), len(expected)), scipy)
    warned = any("NaN from" in str(warning.message) for warning in caught or ())
    lost = np.isnan([found[name] for name in model.states]).all(axis=0) & warned
    document = libsbml.readSBMLFromFile(str(path))
    for name in re.findall(r"\w+", settings["variables"]):
        values, species = found[name], document.getModel().getSpecies(name)
        home = species and document.getModel().getCompartment(species.getCompartment())
        if species and home.getSpatialDimensionsAsDouble() != 0:
            wanted = name in re.findall(r"\w+", settings["amount"])
            values = values * found[home.getId()] ** (wanted - species.getHasOnlySubstanceUnits())
        close = np.isclose(values, expected[name], float(settings["relative"]), float(settings["absolute"]))
        if not (close | lost).all():
            k = np.argmin(close | lost)
            return f"{name} is {values[k]:.8g} for {expected[name][k]:.8g} at point {k}"
    return STOPS if lost.any() else ""


def xpp_series(path: Path, share: float, tolerance: float) -> np.ndarray:
    """Time, states and outputs, over a share of the file's own span, with error control."""
    text = re.split(r"(?im)^\s*d[a-z]*\s*$", path.read_text("latin-1"))[0]
    # In a batch, XPPAUT would run each named set in place of the file's values.
    text = re.sub(r"(?im)^(only|set) .*", "", re.sub(r"\\\s*\n", "", text))
    options = " ".join(re.findall(r"(?m)^@(.*)", text)).lower()
    total = share * float([20, *re.findall(r"total=([\d.e+]+)", options)][-1])
    method = "cvode" if re.search(r"meth\w*=[cgs2]", options) else "qualrk"
    steps = 1
    if re.search(r"(?im)^\s*gl[a-z]*\s+[-+\d]", text):
        # XPPAUT finds a flag on a straight line between two steps, with an error like the step's square.
        method, steps = "rungekutta", round(10 / tolerance**0.5 / XPP_POINTS)
    text += (
        f"\n@ total={total},dt={total / XPP_POINTS / steps},meth={method},tol={tolerance},atol={tolerance}"
    )
    text += f"\n@ nout={steps},njmp={steps},trans=0,bound=1e30,maxstor=9999,poimap=0\ndone\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.ode").write_text(text)
        # XPPAUT can print without end, so what it prints is not kept.
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        command = ["xppaut", "m.ode", "-silent", "-outfile", "out"]
        subprocess.run(command, cwd=folder, timeout=XPP_SECONDS, **streams)
        return np.loadtxt(Path(folder, "out"), ndmin=2)[: XPP_POINTS + 1]


def xpp_fault(path: Path, model: ecobasin.Model, scipy: bool) -> str:
    """Compared for as long as XPPAUT agrees with itself at two tolerances, which chaos cuts short."""
    # The parameters that flags set come after the file's own states, and XPPAUT does not write them.
    names = list(model.states)[: len(read_declarations(path.read_text("latin-1")).equations)]
    for share in (1, 0.1, 0.01):
        rough, fine = xpp_series(path, share, 1e-7), xpp_series(path, share, 1e-10)
        count, states = min(len(rough), len(fine)), slice(1, len(names) + 1)
        times, rough, fine = fine[:count, 0] - fine[0, 0], rough[:count, states], fine[:count, states]
        allowed = SHARE_OF_RANGE * np.abs(fine).max(axis=0) + 1e-8
        steady = np.logical_and.accumulate((np.abs(rough - fine) < allowed / 10).all(axis=1)).sum()
        if steady >= XPP_POINTS // 10:
            break
    else:
        return "XPPAUT does not agree with itself"
    found = series_of(model, np.linspace(0, times[steady - 1], steady), scipy)
    for k, name in enumerate(names):
        gap = found[name] - fine[:steady, k]
        if name in model.wraps:
            wrap = model.wraps[name].evaluate(model.defaults)
            gap = (gap + wrap / 2) % wrap - wrap / 2
        if not (close := np.abs(gap) <= allowed[k]).all():
            at = np.argmin(close)
            return f"{name} is {found[name][at]:.6g} for {fine[at, k]:.6g} at point {at} of {steady}"
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("format", choices=("sbml", "sbml-events", "xpp"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", help="a regular expression that a file's name must match")
    parser.add_argument("--scipy", action="store_true")
    parser.add_argument("--write", action="store_true", help="put the counts into docs/checks.md")
    options = parser.parse_args()
    pattern, fault_of = ("*.ode", xpp_fault) if options.format == "xpp" else ("*/*-sbml-*.xml", sbml_fault)
    counts: Counter[str] = Counter()
    warnings.simplefilter("ignore")
    for path in sorted(options.folder.glob(pattern)):
        if re.search(options.only, path.name):
            try:
                detail = fault_of(path, ecobasin.load_model(path), options.scipy)
                verdict, detail = (
                    (STOPS, "") if detail == STOPS else ("differ" if detail else "match", detail)
                )
            except ecobasin.InputError as error:
                detail = str(error).removeprefix(f"{path}: ")
                verdict = "are not ODEs" if "no ordinary differential" in detail else "are refused"
            counts[verdict] += 1
            print(f"{path.name}: {verdict} {detail}", flush=True)
    verdicts = ("match", "differ", *[STOPS] * (STOPS in counts), "are refused", "are not ODEs")
    row = [str(count) for count in (counts.total(), *(counts[verdict] for verdict in verdicts))]
    lines = table_lines(["files", *verdicts], [row])
    if options.write:
        write_table(DOCS / "checks.md", options.format, lines)
    else:
        print(*lines, sep="\n")
    sys.exit(counts["differ"] > 0)


if __name__ == "__main__":
    main()
