"""A listing of the public names, arguments and flags, to compare one release with another."""

import argparse
import inspect

import pymc_hdpstructure as hdp

NAMESPACES = {"hdp": hdp, "hdp.io": hdp.io, "hdp.stats": hdp.stats, "hdp.plots": hdp.plots}


def public_objects():
    return {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in NAMESPACES.items()
        for name in module.__all__
    }


def documented_callables():
    """Each once, under its first name."""
    found = {}
    for name, value in public_objects().items():
        if callable(value) and value not in found.values():
            found[name] = value
    return found


def _members(kind):
    """The public attributes that a class has from this package, and not from PyMC or Python."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith(hdp.__name__))
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def signature(value):
    """For a class, that of its own constructor: PyMC's steps inherit a `__new__` that takes all."""
    if not inspect.isclass(value):
        return inspect.signature(value)
    constructor = value.__init__ if inspect.isfunction(value.__init__) else value.__new__
    if not inspect.isfunction(constructor):
        return inspect.Signature()
    return inspect.Signature(list(inspect.signature(constructor).parameters.values())[1:])


def _arguments(name, value):
    for position, argument in enumerate(signature(value).parameters.values()):
        if argument.kind is argument.VAR_KEYWORD:
            yield f"{name}(**)"
        elif argument.kind is argument.VAR_POSITIONAL:
            yield f"{name}(*) at {position}"
        else:
            yield f"{name}({argument.name})"  # a default that it gains breaks no call
            if argument.default is not argument.empty:
                yield f"{name}({argument.name}={argument.default!r})"
            if argument.kind is not argument.KEYWORD_ONLY:
                yield f"{name}({argument.name}) at {position}"


def python_interface():
    """One line for each promise, so that an addition changes none of them."""
    for name, value in public_objects().items():
        yield name
        if callable(value):
            yield from _arguments(name, value)
        if inspect.isclass(value):
            for member in _members(value):
                yield f"{name}.{member}"
                if inspect.isroutine(method := getattr(value, member)):
                    yield from _arguments(f"{name}.{member}", method)
    attributes = vars(hdp.Genotypes([[[0]]]))
    yield from (f"hdp.Genotypes.{name}" for name in attributes if not name.startswith("_"))


def command_interface(parser, name="hdpstructure"):
    yield name
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, command in action.choices.items():
                yield from command_interface(command, f"{name} {word}")
            continue
        for flag in action.option_strings or [f"argument {positional.index(action)}"]:
            required = " required" if action.required else ""
            yield f"{name} {flag} nargs={action.nargs} default={action.default!r}{required}"
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())
