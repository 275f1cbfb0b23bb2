import json
import re

import numpy as np
import pytest

import fdeframe
import fdeframe_plugins as plugins
from references import EXAMPLES

BUILT_IN = [(kind, name) for kind in ("space", "time", "closure", "problem") for name in fdeframe.registered(kind)]


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_every_built_in_does_what_it_declares(kind, name):
    assert fdeframe.verify(name, kind)


class Overstated(plugins.Bdf2):
    order = 3


class WrongOffset(plugins.DingLi):
    offset = 1


class Unstable(fdeframe.ConvolutionWeights):
    order, offset = 1, 0.2

    def weights(self, gamma, count):
        return np.convolve(plugins.grunwald_weights(gamma, count), [0.2 + 0.8 * gamma, 0.8 - 0.8 * gamma])[:count]


class OneShort(plugins.Bdf1):
    def weights(self, gamma, count):
        return super().weights(gamma, count)[1:]


class Mistyped(plugins.Compact8):
    mass = (1 / 560, -3 / 280, 1 / 112, 27 / 28, 1 / 112, -3 / 280, 1 / 560)  # the slip in the paper's Appendix I


class SlightlyWrong(plugins.Compact4):
    mass = (0.083333, 0.833334, 0.083333)


class Amplifying(plugins.Extrapolation):
    """As accurate as extrapolation: it adds a large multiple of a high difference."""

    def ghosts(self, count, cells, order, kind):
        difference = np.diff(np.eye(order + 2), order + 1, axis=0)
        ghosts = super().ghosts(count, cells, order, kind)
        return np.pad(ghosts, ((0, 0), (0, order + 2 - ghosts.shape[1]))) - 10 * difference


class Boastful(plugins.Reflection):
    order = 8


class SilentZero(plugins.Zero):
    def review(self, u):
        return None


@pytest.mark.parametrize(
    ("plugin", "check", "words"),
    [
        (Overstated, "order on smooth", "3 expected"),
        (WrongOffset, "order on smooth", "2 expected"),
        (Unstable, "stability", "unstable"),
        (OneShort, "contract", "must return 17 finite weights"),
        (Mistyped, "consistency", "inconsistent"),
        (SlightlyWrong, "consistency", "of order 2, not 4"),
        (Amplifying, "stability", "unstable"),
        (Boastful, "order with compact-6", "6 expected"),
        (SilentZero, "consistency", "no warning"),
        (plugins.DingLiExample(alpha=0.5, beta=0.5, diffusivity=1.01), "convergence", "does not solve"),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_a_dishonest_plugin_is_told_what_failed(plugin, check, words):
    report = fdeframe.verify(plugin)
    assert not report
    assert any(check in each.name and words in each.detail for each in report.checks if not each.passed), report


def test_the_exit_status_follows_the_verdict(cli):
    fdeframe.register("overstated")(Overstated)
    assert cli("verify", "explicit-6", "--plugin", EXAMPLES / "explicit_sixth.py").status == 0
    failed = cli("verify", "overstated", "--json")
    assert (failed.status, json.loads(failed.out)["passed"]) == (1, False)
    assert cli("verify", "no-such").status == 2


def test_an_order_that_depends_on_the_equation_is_checked_for_each():
    class Boastful(plugins.L1):
        def order_for(self, terms):
            return 3 - terms.caputo[0][1]

    assert "1.6 expected" in str(fdeframe.verify("l1"))
    assert "2.6 expected" in repr(report := fdeframe.verify(Boastful)) and not report


def test_a_spatial_scheme_is_tried_with_a_closure(cli):
    result = cli("verify", "compact-6", "--closure", "reflection")
    assert result.status == 0 and re.search(r"with reflection at value walls: .*, 2 expected", result.out)
    with pytest.raises(fdeframe.InputError, match="spatial scheme"):
        fdeframe.verify("bdf2", closure="zero")
