"""An editable install finds every folder, but a wheel holds only those that pyproject.toml lists."""

import tomllib

from helpers import ROOT


def test_every_subpackage_goes_into_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([package, *module.parent.relative_to(ROOT / folder).parts])
        for package, folder in settings["package-dir"].items()
        for module in (ROOT / folder).rglob("*.py")
    }
    assert found - set(settings["packages"]) == set()
