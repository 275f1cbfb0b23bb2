"""Sphinx settings. The gallery is drawn by the commands that the manual shows."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import fdeframe

project = "fdeframe"
release = fdeframe.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
html_theme = "furo"
html_title = "fdeframe"
html_show_copyright = False

DOCS = Path(__file__).parent


def draw_pictures(_app):
    """Run each command whose --plot file a page shows from _generated/."""
    (DOCS / "_generated").mkdir(exist_ok=True)
    for page in DOCS.glob("*.md"):
        text = page.read_text("utf-8")
        for command, name in re.findall(r"^fdeframe (.* --plot) (\S+)$", text, re.MULTILINE):
            picture = DOCS / "_generated" / name
            if f"_generated/{name}" in text and not picture.exists():
                arguments = [sys.executable, "-m", "fdeframe", *shlex.split(command), picture]
                subprocess.run(arguments, cwd=DOCS.parent, check=True, stdout=subprocess.DEVNULL)
    if not (DOCS / "_generated" / "figure-4.png").exists():
        arguments = [sys.executable, "-m", "fdeframe", "reproduce", "--figures", DOCS / "_generated"]
        subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)


def hide_generated_signatures(_app, what, _name, obj, _options, signature, returns):
    """The arguments that attrs collects for a problem or a result would bury its docstring."""
    return ("", None) if what == "class" and signature and len(signature) > 60 else (signature, returns)


def setup(app):
    app.connect("builder-inited", draw_pictures)
    app.connect("autodoc-process-signature", hide_generated_signatures)
