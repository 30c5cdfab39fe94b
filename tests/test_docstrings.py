"""Each public function, class and result has an entry for all that it takes and has.

Each also has an example, which is run here.
"""

import doctest
import inspect
import re

import pytest
from public_names import public_attributes, public_methods, public_objects

import feedersense

OBJECTS = public_objects()


def entries(documented, section):
    found = re.search(rf"^{section}\n-+\n(.*?)(?:\n\n|\Z)", inspect.getdoc(documented), re.S | re.M)
    headings = re.findall(r"^([\w, ]+) : .*\n    \S", found[1], re.M) if found else []
    return [name for heading in headings for name in heading.split(", ")]


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("documented", OBJECTS, ids=lambda each: each.__name__)
def test_each_argument_and_attribute_has_an_entry(documented):
    if inspect.isfunction(documented) or documented is feedersense.Monitor:
        assert entries(documented, "Parameters") == parameters(documented)
    if inspect.isclass(documented):
        assert sorted(entries(documented, "Attributes")) == sorted(public_attributes(documented))
        for method in public_methods(documented):
            assert method.__doc__, method
            assert entries(method, "Parameters") == parameters(method)


@pytest.mark.parametrize("documented", [feedersense, *OBJECTS], ids=lambda each: each.__name__)
def test_each_example_runs(documented, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(documented.__doc__, {}, documented.__name__, None, 0)
    report = []
    result = doctest.DocTestRunner().run(test, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)
