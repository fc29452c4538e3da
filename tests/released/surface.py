"""What programs can rely on: public Python names with their parameters, commands and flags.

surface.txt holds the lines of every release. At a release, add those that
`python -m tests.released.surface` prints.
"""

import dataclasses
import importlib
import inspect

import click

PACKAGES = ["deserver", "deserver.algorithms", "deserver.integrations", "deserver_cec"]
GENERATED = ["deserver.v1.optimizer_pb2", "deserver.v1.optimizer_pb2_grpc"]
SPECIAL = {"__enter__", "__getitem__", "__index__", "__iter__", "__len__"}


def surface():
    """One line for each thing that a later release must still offer."""
    for name in PACKAGES + GENERATED:
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError:
            continue
        if name in GENERATED:
            public = [each for each in dir(module) if each[0].isupper() or each.startswith("add_")]
            yield from (f"{name}.{each}" for each in public)
        else:
            for each in module.__all__:
                yield from python_lines(f"{name}.{each}", getattr(module, each))
    for package in ("deserver", "deserver_cec"):
        main = importlib.import_module(f"{package}.cli").main
        for name in main.list_commands(context := click.Context(main)):
            path = f"{package.replace('_', '-')} {name}"
            yield from command_lines(path, main.get_command(context, name))
    registry = importlib.import_module("deserver.algorithms.registry")
    for name in registry.algorithm_names():
        yield f"algorithm {name}"
        options = registry.options_class(registry.find(name)).describe()
        yield from (f"algorithm {name} {each.name}" for each in options)


def python_lines(path, thing):
    yield path
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        yield from parameter_lines(path, thing)
    if not inspect.isclass(thing):
        return
    if not issubclass(thing, Exception) or "__init__" in vars(thing):
        yield from parameter_lines(path, thing)
    own = [each for each in thing.__mro__ if each.__module__.startswith("deserver")]
    names = {name for each in own for name in vars(each) if name[0] != "_" or name in SPECIAL}
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    for name in sorted(names | {each.name for each in fields if each.name[0] != "_"}):
        member = getattr(thing, name, None)
        yield from python_lines(f"{path}.{name}", member if inspect.isroutine(member) else None)


def parameter_lines(path, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name.startswith("_"):
            continue
        if each.kind != each.POSITIONAL_ONLY:
            yield f"{path}({each.name}=)"
        if each.kind <= each.POSITIONAL_OR_KEYWORD:
            yield f"{path}({each.name}) at {place}"
        if each.default is not each.empty:
            yield f"{path}({each.name}) is optional"


def command_lines(path, command):
    yield path
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    yield from (f"{path} takes argument {place + 1}" for place in range(len(arguments)))
    for each in command.params:
        if isinstance(each, click.Option):
            flags = [*each.opts, *each.secondary_opts, *filter(None, [each.envvar])]
            yield from (f"{path} {flag}" for flag in flags)


if __name__ == "__main__":
    print(*surface(), sep="\n")
