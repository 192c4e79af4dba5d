import doctest
import re
from pathlib import Path

from trajflow_core import ask

DOCS = Path(__file__).parents[2] / "docs"


def test_the_example_runs():
    page = str(DOCS / "questions.md")
    failed, attempted = doctest.testfile(page, module_relative=False, encoding="utf-8")
    assert (failed, attempted > 5) == (0, True)


def test_the_public_names_are_those_that_the_manual_lists():
    row = re.search(r"`trajflow_core\.ask` \|(.*)", (DOCS / "api.md").read_text("utf-8"))
    assert sorted(re.findall(r"`(\w+)`", row[1])) == sorted(ask.__all__)
