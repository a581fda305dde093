"""What users' programs and files rely on. The fixtures may gain lines, but never lose one."""

import inspect
import json
from pathlib import Path

from images import TINY
from npe2 import PluginManifest

import napari_heq as heq
from napari_heq._cli import build_parser

FIXTURES = Path(__file__).parent / "fixtures"


def signature(name, function):
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return f"{name}{inspect.Signature(bare)}"


def interface():
    for name in heq.__all__:
        value = getattr(heq, name)
        yield signature(name, value) if callable(value) else name
    for name in (name for name in vars(heq.Recipe) if not name.startswith("_")):
        member = getattr(heq.Recipe, name)
        yield signature(f"Recipe.{name}", member) if callable(member) else f"Recipe.{name}"
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            flag = (action.option_strings or [action.metavar])[-1]
            yield f"napari-heq {command} {flag} takes {1 if action.nargs is None else action.nargs}"
    contributions = PluginManifest.from_distribution("napari-heq").contributions
    yield from (f"command {command.id}" for command in contributions.commands)
    yield from (f"widget {widget.display_name}" for widget in contributions.widgets)
    yield from (f"sample {sample.key}" for sample in contributions.sample_data)


def test_the_interface_is_the_pinned_one():
    assert sorted(interface()) == sorted((FIXTURES / "interface.txt").read_text().splitlines())


def test_a_recipe_of_format_1_opens_whole():
    path = FIXTURES / "recipe-format-1.json"
    recipe = heq.Recipe.load(path)
    stored = json.loads(path.read_text())["parameters"]
    assert json.loads(json.dumps({name: recipe.parameters[name] for name in stored})) == stored
    result = recipe.apply(TINY, mask=TINY > 0)
    assert result.tolist() == [[36, 36, 36, 72], [72, 107, 143, 234]]
