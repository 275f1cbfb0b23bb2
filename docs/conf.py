"""Sphinx settings."""

import sys
from pathlib import Path

import fdeframe

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "fdeframe"
release = fdeframe.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "pictures",
    "reference",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
napoleon_use_rtype = False
html_theme = "furo"
html_title = "fdeframe"
html_show_copyright = False
