"""The examples of the docs and docstrings run, and the docs' tables match the code."""

import doctest
import inspect
import re

import pytest
from helpers import ROOT, run
from pages import examples, run_examples
from published import SERIES, outcome_lines

import ecobasin
from ecobasin.analysis.accessor import Basins
from ecobasin.cli import ecobasin as command_line
from ecobasin.kernels.settings import Reason, Regime
from ecobasin.models import limits
from ecobasin.pipeline.variables import VARIABLES

PAGES = {path.name: path for path in [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]}
PUBLIC = {name: getattr(ecobasin, name) for name in ecobasin.__all__} | {"basins": Basins}
PUBLIC |= {f"basins.{name}": method for name, method in vars(Basins).items() if name[0] != "_"}


def text(name):
    return PAGES[name].read_text("utf-8")


# The gallery is run with the tests of pictures. The tutorial is run on SLURM, so here it counts as long.
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(name, marks=[pytest.mark.long] * (name == "tutorial.md"))
        for name, path in PAGES.items()
        if examples(path) and name != "gallery.md"
    ],
)
def test_a_pages_examples_run(page, tmp_path):
    run_examples(PAGES[page], tmp_path)


@pytest.mark.parametrize(
    "block",
    [
        "sh\necobasin models nothing\necho ok",
        "python\nassert 1 == 2",
        "python\nimport warnings as w; w.warn('!')",
    ],
)
def test_a_broken_example_is_noticed(block, tmp_path):
    (page := tmp_path / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises(RuntimeError, match=r"page\.md"):
        run_examples(page, tmp_path)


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


def test_pages_list_the_variables_regimes_and_reasons():
    for name, variable in VARIABLES.items():
        assert f"| `{name}` | {variable.dtype} | {variable.meaning} |" in text("store.md")
    for regime in Regime:
        assert f"| {regime.value} | `{regime.name}` | {regime.meaning} |" in text("store.md")
    for reason in Reason:
        assert f"| {reason.value} | `{reason.name}` | {reason.meaning} | {reason.advice} |" in text(
            "unresolved.md"
        )


def test_limits_page_lists_the_limits():
    for name, value in vars(limits).items():
        assert not name.isupper() or f"| {value:,} | `{name}` |" in text("limits.md")


def test_the_guide_to_functions_covers_the_public_surface():
    functions = [
        name.removeprefix("basins.") for name, public in PUBLIC.items() if inspect.isfunction(public)
    ]
    assert not [name for name in [*functions, *command_line.commands] if f"`{name}`" not in text("which.md")]
    assert not [name for name in ecobasin.__all__ if f"`{name}`" not in text("python.md")]


def test_the_readme_leads_to_every_page():
    assert not [path.name for path in ROOT.glob("docs/*.md") if f"(docs/{path.name}" not in text("README.md")]


def test_published_outcomes_are_current():
    tables = {name: "\n".join(lines) for name in SERIES if (lines := outcome_lines(name))}
    assert len(tables) == 4
    for name, table in tables.items():
        assert f"<!-- {name}-outcomes -->\n{table}\n" in text("published.md")
