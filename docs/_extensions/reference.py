"""Keeps the API reference in the terms that a user writes."""

import inspect

from sphinx.util.inspect import stringify_signature

import fdeframe

BEFORE_NAPOLEON = 400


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


def keep_colons(_app, what, _name, _obj, _options, lines):
    """Napoleon takes what stands before an attribute's first colon for its type. So that is left empty."""
    if what in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def setup(app):
    app.connect("autodoc-process-signature", own_arguments)
    app.connect("autodoc-process-docstring", keep_colons, BEFORE_NAPOLEON)
