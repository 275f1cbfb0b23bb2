"""Runs the README, the manual, the docstrings' examples and the example files.

On each page, `python` and `bash` blocks run in order, and a `toml` block that begins with its name is saved.
A comment after a `print` gives a number that it must show, and `# warns:` gives words of a warning that must come.
`sh` blocks install things, call make, take long, need a cluster or repeat a test: other tests and CI cover them.
"""

import doctest
import re
import runpy
import shlex
import shutil
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfcx, gamma

import fdeframe
import fdeframe_plugins
from references import EXAMPLES

ROOT = EXAMPLES.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCKS = {
    page: re.findall(r"^```(python|bash|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S) for page in PAGES
}
PUBLIC = [(package, name) for package in (fdeframe, fdeframe_plugins) for name in package.__all__ if name[0] != "_"]


@pytest.fixture
def clone(cli, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCKS[page]], ids=lambda page: page.name)
def test_every_block_of_a_page_runs(page, cli, clone, capsys):
    names = {"__name__": "__main__"}
    for language, text in BLOCKS[page]:
        if language == "toml":
            Path(text.split()[1]).write_text(text)
        elif language == "python":
            expected = re.findall(r"  # warns: (.*)$", text, re.M)
            with warnings.catch_warnings(record=True) as caught:
                for words in expected:
                    warnings.filterwarnings("always", f".*{re.escape(words)}", fdeframe.FdeWarning)
                exec(text, names)
            assert all(any(words in str(each.message) for each in caught) for words in expected)
            printed = capsys.readouterr().out
            assert all(claim in printed for claim in re.findall(r"print\(.*\)  # ([\d.]+)$", text, re.M))
        for line in text.splitlines() if language == "bash" else ():
            command, _, target = line.partition(" > ")
            program, *arguments = shlex.split(command)
            result = cli(*arguments)
            assert (program, result.status, result.err) == ("fdeframe", 0, "")
            if target:
                Path(target).write_text(result.out)


def test_every_example_case_is_run_by_a_page_or_a_test():
    text = "".join(path.read_text("utf-8") for path in [*PAGES, *ROOT.glob("tests/**/test_*.py")])
    assert not [path.name for path in EXAMPLES.rglob("*.toml") if path.name not in text]


def test_no_example_is_printed_twice():
    printed = [path for page in PAGES for path in re.findall(r"include} (\.\./examples/\S+)", page.read_text("utf-8"))]
    assert printed and len(printed) == len(set(printed))


def test_the_guide_and_the_readme_lead_to_every_page():
    names = {page.stem for page in PAGES} - {"README", "index"}
    assert names <= set((DOCS / "index.md").read_text("utf-8").splitlines())
    assert names <= set(re.findall(r"\(docs/([\w-]+)\.md\)", (ROOT / "README.md").read_text("utf-8")))


def test_the_tutorial_lists_every_extra():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    first_cells = "".join(re.findall(r"^\|[^|]*", (DOCS / "tutorial.md").read_text("utf-8"), re.M))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(extras)


@pytest.mark.parametrize(
    ("term", "page", "key"),
    [
        ("Dirichlet", "boundaries.md", "value"),
        ("Neumann", "boundaries.md", "derivative"),
        ("Robin", "boundaries.md", "robin"),
        ("Caputo", "models.md", "alpha"),
        ("Riesz", "long-jumps.md", "space_order"),
        ("advection", "media.md", "velocity"),
        ("dispersion", "media.md", "diffusivity"),
        ("retardation", "media.md", "storage"),
        ("mobile-immobile", "models.md", "capacity"),
        ("Stefan", "fronts.md", "diffusivity"),
        ("Richards", "fronts.md", "content"),
    ],
)
def test_a_textbook_term_heads_the_section_that_gives_its_key(term, page, key):
    """Sphinx's search ranks a word in a heading above one in the text, so that page comes first."""
    found = [
        (path.name, section)
        for path in DOCS.glob("*.md")
        for section in re.split(r"^#+ ", re.sub(r"(?ms)^```.*?^```", "", path.read_text("utf-8")), flags=re.M)
        if term.lower() in section.partition("\n")[0].lower()
    ]
    assert {name for name, _ in found} == {page}
    assert any(f"`{key}`" in section for _, section in found)


def test_the_slowest_mode_of_the_l_shaped_plate_fades_at_its_published_rate(cli):
    assert runpy.run_path(EXAMPLES / "l_shape.py")["left"] == pytest.approx(erfcx(0.96397238), rel=1e-3)


def test_the_first_example_prints_what_the_series_gives(cli, capsys):
    runpy.run_path(EXAMPLES / "first.py")
    waves = np.pi * (np.arange(200_000) + 0.5)
    modes = 2 / waves * erfcx(0.2 * waves**2 * np.sqrt(10))
    printed = capsys.readouterr().out
    assert f"{1 - modes @ np.sin(waves):.4f}" in printed and f"{1 - modes @ (1 / waves):.1%}" in printed


def test_a_drop_spreads_like_a_power_of_the_time(cli):
    names = runpy.run_path(EXAMPLES / "spreading.py")
    for alpha, variance in names["variances"].items():
        assert variance == pytest.approx(2 * names["times"] ** alpha / gamma(1 + alpha), rel=1e-3)


def test_the_herd_that_a_process_crowds_grows_as_one_logistic_population(cli):
    total = fdeframe_plugins.Subdiffusion(alpha=0.8, domain={}, t_end=1, initial=0.17683, reaction="u * (4 - 8*u)")
    herd = runpy.run_path(EXAMPLES / "crowding.py")["solution"]
    assert herd.integral() == pytest.approx(fdeframe.solve(total, times=herd.t).u, rel=3e-4)


def test_the_samples_share_the_order_that_they_were_drawn_with(cli):
    low, high = runpy.run_path(EXAMPLES / "samples.py")["result"].parameters["alpha"].interval
    assert 0.4 < low < 0.5 < high < 0.6


def test_the_pattern_forms_and_is_animated(cli, clone):
    overrides = ["grid.cells=32", "parameters.k=200", "grid.steps=40", "output.times=[0, 0.03]"]
    overrides.append("species.a.initial=1 + 0.1 * sin(2*pi*x + 3*cos(2*pi*y))")  # far quicker to search for peaks
    cli("run", "examples/pattern.toml", *(f"--set={each}" for each in overrides), "--plot=p.gif", "--out=p.nc")
    before, after = np.ptp(fdeframe.Solution.load("p.nc")["a"].u, axis=(1, 2))
    assert after > 5 * before
    assert Path("p.gif").read_bytes().startswith(b"GIF")


@pytest.mark.parametrize(
    ("script", "data"),
    [
        ("fit/make_data.py", "fit/synthetic-uptake.csv"),
        ("fit/make_flux_data.py", "fit/synthetic-sensor.csv"),
        ("breakthrough/make_data.py", "breakthrough/synthetic-tracer.csv"),
    ],
)
def test_the_synthetic_data_come_from_their_script(script, data, capsys):
    runpy.run_path(EXAMPLES / script)
    assert capsys.readouterr().out == (EXAMPLES / data).read_text()


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_public_name_is_documented_and_its_examples_hold(package, name, clone):
    public = getattr(package, name)
    assert public.__doc__
    assert package is fdeframe_plugins or re.search(rf":: {name}\b", (DOCS / "api.md").read_text())
    names = {"np": np, "fdeframe": fdeframe, "fdeframe_plugins": fdeframe_plugins, "__name__": "__main__"}
    test = doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, None)
    assert not doctest.DocTestRunner().run(test).failed
