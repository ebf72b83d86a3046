"""Sphinx's settings for the manual, which `scripts/manual` builds."""

import re
from importlib.metadata import version as installed_version
from typing import Any

project = "ecobasin"
release = installed_version(project)
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]

# Links to headings and sized pictures then work the same here as in the repository.
myst_heading_anchors = 3
myst_enable_extensions = ["html_image"]

# The docstrings put names in single backticks, and give their own types.
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
# Smart quotes would turn the two hyphens of an option into a dash.
smartquotes = False


def link_pages(app: Any, what: str, name: str, documented: Any, options: Any, lines: list[str]) -> None:
    """A docstring names a page by its path, which suits `help`. Here that becomes a link."""
    lines[:] = [re.sub(r"docs/([\w-]+)\.md", r":doc:`\1`", line) for line in lines]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", link_pages)
