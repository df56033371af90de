"""What shows an answer does not know which method gave it."""

import ast
from pathlib import Path

import pytest

import betark_pm
from betark_pm.its.fits import METHODS

PACKAGE = Path(betark_pm.__file__).parent


def names_tested(source):
    """Methods' names that are compared, matched or used as an index."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare | ast.MatchValue | ast.Subscript):
            constants = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
            yield from (value for value in constants if value in METHODS)


@pytest.mark.parametrize("folder", ["render", "web", "cli"])
def test_no_method_is_known_by_its_name(folder):
    files = (PACKAGE / folder).glob("*.py")
    found = {path.name: list(names_tested(path.read_text("utf-8"))) for path in files}
    assert found
    assert {name: names for name, names in found.items() if names} == {}


def test_the_search_finds_each_way_of_asking():
    source = "a == 'wald'; b in ('glm', 'x'); c['adaptive']"
    assert sorted(names_tested(source)) == ["adaptive", "glm", "wald"]
