"""Only a change of the code that decides numbers renews fits, or the catalogue."""

import ast
import io
import shutil
import tokenize

import pytest

from granfit._util import fingerprint
from granfit._util.files import PACKAGE
from granfit.database import store
from granfit.engine import tasks

LAYOUT = (tokenize.COMMENT, tokenize.NL, tokenize.NEWLINE)
TRICKY = """
a = "# no comment"  # it's one, with a ( and a \"\"\"
b = (
    "a value on its own line"
)
c = {1:
    '''a value

    with a blank line'''
}
d = \\
    "continued"
def f():
    '''A docstring ( with "quotes" # and more.'''
    return '\\'' + "\\\\"
"""


def tokens(source, left_out=()):
    found = tokenize.generate_tokens(io.StringIO(source).readline)
    return [one.string for one in found if one.type not in LAYOUT and one.start[0] not in left_out]


def test_bare_code_is_what_pythons_own_parser_leaves():
    paths = [path for folder in ("data", "fitting", "modeling") for path in (PACKAGE / folder).rglob("*.py")]
    for source in [TRICKY, *(path.read_text(encoding="utf-8") for path in paths)]:
        docstrings = {
            node.lineno
            for node in ast.walk(ast.parse(source))
            if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)
        }
        expected = tokens(source, docstrings)
        assert list(filter(str.strip, tokens(fingerprint.bare_code(source)))) == list(
            filter(str.strip, expected)
        )


def test_indentation_is_code():
    assert fingerprint.bare_code("if a:\n    b\n    c\n") != fingerprint.bare_code("if a:\n    b\nc\n")


@pytest.mark.parametrize(
    ("file", "added", "renews_fits", "renews_catalogue"),
    [
        ("fitting/optimize/multistart.py", '\n# A remark.\n\n"""And a docstring."""\n', False, False),
        ("data/dataset.py", "# A remark.\n", False, False),
        ("modeling/model.py", "STEP = 2\n", False, False),
        ("data/published.py", "STEP = 2\n", False, True),
        ("database/catalog.py", "STEP = 2\n", False, True),
        ("database/catalog_rows.py", "STEP = 2\n", False, True),
        ("fitting/optimize/multistart.py", "STEP = 2\n", True, False),
        ("modeling/elements/path_condition.py", "STEP = 2\n", True, False),
        ("data/measures/yielding.py", "STEP = 2\n", True, True),
        ("data/branches.py", "STEP = 2\n", True, True),
    ],
)
def test_what_an_edit_renews(tmp_path, monkeypatch, file, added, renews_fits, renews_catalogue):
    fingerprints = (tasks.method_fingerprint, store.catalogue_fingerprint)
    before = [now() for now in fingerprints]
    for folder in ("data", "database", "fitting", "modeling"):
        shutil.copytree(PACKAGE / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for module in (fingerprint, tasks, store):
        monkeypatch.setattr(module, "PACKAGE", tmp_path)
    with (tmp_path / file).open("a", encoding="utf-8") as edited:
        edited.write(added)
    changed = [now.__wrapped__() != then for now, then in zip(fingerprints, before, strict=True)]
    assert changed == [renews_fits, renews_catalogue]
