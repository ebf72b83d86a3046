"""Sphinx's settings for the manual, which `scripts/manual` builds."""

from importlib.metadata import version as installed_version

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
