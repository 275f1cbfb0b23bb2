"""Sphinx settings. The gallery is drawn by the commands that the manual shows."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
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
    """Run each command whose picture a page shows from _generated/, in a scratch copy of the examples."""
    commands = {"figure-4.png": "-m fdeframe reproduce --figures ."}
    for page in DOCS.glob("*.md"):
        text = page.read_text("utf-8")
        found = re.findall(r"^(fdeframe .* --plot (\S+))$", text, re.MULTILINE)
        commands |= {name: f"-m {command}" for command, name in found if f"_generated/{name}" in text}
        scripts = re.findall(r"^python (examples/(\w+)\.py)$", text, re.MULTILINE)
        commands |= {f"{name}.png": script for script, name in scripts}
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "examples", Path(scratch) / "examples")
        for name, command in commands.items():
            if not (DOCS / "_generated" / name).exists():
                arguments = [sys.executable, *shlex.split(command)]
                subprocess.run(arguments, cwd=scratch, check=True, stdout=subprocess.DEVNULL)
        (DOCS / "_generated").mkdir(exist_ok=True)
        for picture in [*Path(scratch).glob("*.png"), *Path(scratch).glob("*.gif")]:
            shutil.copy(picture, DOCS / "_generated")


def hide_generated_signatures(_app, what, _name, obj, _options, signature, returns):
    """The arguments that attrs collects for a problem or a result would bury its docstring."""
    return ("", None) if what == "class" and signature and len(signature) > 60 else (signature, returns)


def setup(app):
    app.connect("builder-inited", draw_pictures)
    app.connect("autodoc-process-signature", hide_generated_signatures)
