"""Draws the manual's pictures by the commands and the code that it shows, in a scratch copy of the examples."""

import concurrent.futures
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parents[1]
GENERATED = DOCS / "_generated"
QUIET = ["-W", "ignore"]  # some pages show a warning on purpose, and tests/test_manual.py fails on any other


def commands():
    """Python's arguments, for each picture that a page shows."""
    found = {"figure-4.png": ["-m", "fdeframe", "reproduce", "--figures", "."]}
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text("utf-8")
        plots = re.findall(r"^(fdeframe .* --plot (\S+).*)$", text, re.MULTILINE)
        found |= {name: ["-m", *shlex.split(command)] for command, name in plots if f"_generated/{name}" in text}
        scripts = re.findall(r"^python (examples/(\w+)\.py)$", text, re.MULTILINE)
        found |= {f"{name}.png": [script] for script, name in scripts}
        code = "".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
        saved = [name for name in re.findall(r"_generated/([\w.-]+)", text) if f'"{name}"' in code]
        found |= {name: [*QUIET, "-c", code] for name in saved[-1:]}  # one run draws all the pictures of a page
    return found


def draw(name, arguments):
    """What the command prints is kept beside its picture."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(DOCS.parent / "examples", Path(scratch) / "examples")
        printed = subprocess.check_output([sys.executable, *arguments], cwd=scratch)
        (GENERATED / name).with_suffix(".txt").write_bytes(printed)
        for picture in Path(scratch).glob(f"*{Path(name).suffix}"):
            shutil.copy(picture, GENERATED)


def draw_missing(app):
    GENERATED.mkdir(exist_ok=True)
    missing = {name: arguments for name, arguments in commands().items() if not (GENERATED / name).exists()}
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        list(pool.map(draw, missing, missing.values()) if app.config.draw_pictures else ())


def setup(app):
    app.add_config_value("draw_pictures", True, "env")
    app.connect("builder-inited", draw_missing)
