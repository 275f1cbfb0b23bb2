"""Keeps the API reference in the terms that a user writes."""

import inspect

from sphinx.util.inspect import stringify_signature

import fdeframe

BEFORE_NAPOLEON, AFTER_NAPOLEON = 400, 600
HIDDEN_COLON = "\ue000"


def own_arguments(_app, what, _name, obj, _options, signature, returns):
    """An equation shows its own arguments, and leaves the common ones to Problem."""
    if what != "class" or not issubclass(obj, fdeframe.Problem):
        return signature, returns
    listed = list(inspect.signature(obj.__init__).parameters.values())[1:]
    common = set() if obj is fdeframe.Problem else set(inspect.signature(fdeframe.Problem.__init__).parameters)
    own = [each for each in listed if each.name not in common]
    if len(own) < len(listed):
        own.append(inspect.Parameter("common", inspect.Parameter.VAR_KEYWORD))
    return stringify_signature(inspect.Signature(own), show_annotation=False), None


def hide_colons(_app, what, _name, _obj, _options, lines):
    """Napoleon would take what stands before an attribute's first colon for its type."""
    if what in ("attribute", "property") and lines:
        lines[0] = lines[0].replace(":", HIDDEN_COLON)


def show_colons(_app, _what, _name, _obj, _options, lines):
    lines[:] = [line.replace(HIDDEN_COLON, ":") for line in lines]


def setup(app):
    app.connect("autodoc-process-signature", own_arguments)
    app.connect("autodoc-process-docstring", hide_colons, BEFORE_NAPOLEON)
    app.connect("autodoc-process-docstring", show_colons, AFTER_NAPOLEON)
