"""The public docstrings are the API reference, so each names its arguments, and its example runs."""

import doctest
import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path

import pytest
import yaml

import walras
import walras.optimization

PAGE = (Path(__file__).parent.parent / "docs/api.md").read_text(encoding="utf-8")
ENTRIES = {
    path: yaml.safe_load(options) or {}
    for path, options in re.findall(r"^::: (\S+)\n(?:    options: (.*))?", PAGE, re.MULTILINE)
}
NOT_SHOWN = {"of", "unfinished", "denied"}


def methods_of(owner, options):
    names = options.get("members", [name for name in vars(owner) if name[0] != "_" and name not in NOT_SHOWN])
    for name in names or ():
        member = inspect.getattr_static(owner, name, None)
        if inspect.isfunction(member) or isinstance(member, property | cached_property):
            yield name, member


def documented(path):
    found = pkgutil.resolve_name(path)
    if inspect.isfunction(found) or inspect.isclass(found):
        yield path, found
    if inspect.isclass(found):
        yield from ((f"{path}.{name}", member) for name, member in methods_of(found, ENTRIES[path]))


@pytest.mark.parametrize("path", ENTRIES)
def test_a_docstring_begins_with_a_sentence_and_names_each_argument(path):
    for name, member in documented(path):
        text = inspect.cleandoc(member.__doc__ or "")
        assert re.match(r"[A-Z`].*\.$", text.partition("\n")[0]), name
        if inspect.isfunction(member):
            arguments = [each for each in inspect.signature(member).parameters if each != "self"]
            section = text.partition("Args:\n")[2].partition("\n\n")[0]
            assert re.findall(r"^    \**(\w+): ", section, re.MULTILINE) == arguments, name


def test_every_public_function_has_an_example():
    for module in (walras, walras.optimization):
        for name in module.__all__:
            member = getattr(module, name)
            assert not inspect.isfunction(member) or ">>> " in member.__doc__, name


@pytest.mark.slow
@pytest.mark.parametrize("path", ENTRIES)
def test_the_examples_give_what_they_show(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, member in documented(path):
        example = doctest.DocTestParser().get_doctest(
            member.__doc__, {"walras": walras, "__name__": "__main__"}, name, None, None
        )
        assert not doctest.DocTestRunner().run(example).failed
