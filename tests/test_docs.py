"""The examples of the docs and docstrings run, and the docs' tables match the code."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, run
from published import SERIES, outcome_lines

import ecobasin
from ecobasin.analysis.accessor import Basins
from ecobasin.cli import ecobasin as command_line
from ecobasin.kernels.settings import Reason, Regime
from ecobasin.models import limits
from ecobasin.pipeline.variables import VARIABLES

PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r"^```(python|sh|toml|text(?=\n# \w+\.ode))\n(.*?)^```", re.MULTILINE | re.DOTALL)
PUBLIC = {name: getattr(ecobasin, name) for name in ecobasin.__all__} | {"basins": Basins}
PUBLIC |= {f"basins.{name}": method for name, method in vars(Basins).items() if name[0] != "_"}


def text(name):
    return PAGES[name].read_text("utf-8")


@pytest.mark.parametrize(
    "page", sorted(name for name in PAGES if BLOCK.search(text(name)) and name != "gallery.md")
)
def test_a_pages_examples_run(page, tmp_path):
    script = ""
    for language, code in BLOCK.findall(text(page)):
        if language in ("toml", "text"):
            (tmp_path / code.split()[1]).write_text(code, "utf-8")
        elif language == "sh":
            for line in code.splitlines():
                run(*shlex.split(line)[1:], cwd=tmp_path)
        else:
            script += code
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def sections(public):
    """A NumPy-style docstring's text under each heading."""
    _, *parts = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.getdoc(public) or "")
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstrings_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", {}, name, None, 0)
    code = "".join(example.source for example in examples.examples)
    assert code, f"{name} has no example"
    assert inspect.isclass(PUBLIC[name]) or f"{name}(" in code, f"the example does not call {name}"
    report = []
    assert not doctest.DocTestRunner(verbose=False).run(examples, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_docstring_gives_every_argument_and_the_result(name):
    found = sections(PUBLIC[name])
    described = re.findall(r"(?m)^\*{0,2}(\w+) : .+\n    \S", found.get("Parameters", ""))
    assert described == [key for key in inspect.signature(PUBLIC[name]).parameters if key != "self"]
    assert found.get("Returns", "").strip()


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.stem)
def test_every_example_sweep_runs(path, tmp_path):
    run("run", path, "--out", tmp_path / "s")
    results = ecobasin.open_results(tmp_path / "s")
    assert (results.basin < 0).mean() < 0.002
    assert sum(row["count"] > 0 for row in results.basins.summary()["basins"]) >= 3


def test_links_lead_somewhere():
    for name, path in PAGES.items():
        for target, anchor in re.findall(r'(?:\]\(|src=")([\w./-]+)(?:#([\w-]+))?[)"]', text(name)):
            assert (path.parent / target).exists(), (name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", (path.parent / target).read_text("utf-8"))
                assert anchor in [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings]


def test_store_page_lists_the_registry():
    for name, variable in VARIABLES.items():
        assert f"| `{name}` | {variable.dtype} | {variable.meaning} |" in text("store.md")
    for regime in Regime:
        assert f"| {regime.value} | `{regime.name}` | {regime.meaning} |" in text("store.md")
    for reason in Reason:
        assert f"| {reason.value} | `{reason.name}` | {reason.meaning} | {reason.advice} |" in text(
            "store.md"
        )


def test_limits_page_lists_the_limits():
    for name, value in vars(limits).items():
        assert not name.isupper() or f"| {value:,} | `{name}` |" in text("limits.md")


def test_reference_pages_cover_the_public_surface():
    for name in ecobasin.__all__:
        public = getattr(ecobasin, name)
        arguments = inspect.signature(public).parameters if inspect.isfunction(public) else ()
        assert (
            f"| `{name}` | {', '.join(f'`{a}`' for a in arguments)}" in text("python.md") or name == "Model"
        )
    assert all(f"| `{name}(" in text("python.md") for name in vars(Basins) if name[0] != "_")
    assert all(f"| `{name}" in text("commands.md") for name in command_line.commands)


def test_published_outcomes_are_current():
    tables = {name: "\n".join(lines) for name in SERIES if (lines := outcome_lines(name))}
    assert len(tables) == 4
    for name, table in tables.items():
        assert f"<!-- {name}-outcomes -->\n{table}\n" in text("published.md")
