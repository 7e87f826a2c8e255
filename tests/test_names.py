import ast
from collections import Counter

from cityroute.base.digest import PACKAGE


def test_no_class_name_stands_for_two_things():
    names = Counter(
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert names["Router"] == 1
    assert [name for name, count in names.items() if count > 1] == []
