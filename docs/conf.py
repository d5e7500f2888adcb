"""Sphinx settings. The build needs no network."""

import sys
from pathlib import Path

import sm_artfima

sys.path.insert(0, str(Path(__file__).parent))

project = "sm_artfima"
author = copyright = "The sm_artfima developers"
release = sm_artfima.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc", "snippets"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3

autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "furo"
html_title = f"{project} {release}"
