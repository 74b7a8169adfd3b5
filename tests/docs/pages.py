"""The code blocks of the docs, and ways to run them."""

import doctest
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def section(text, heading):
    return re.search(rf"(?ms)^## {re.escape(heading)}\n(.*?)(?=^## |\Z)", text)[1]


def blocks(text, *languages):
    return [code for language, code in fenced(text) if language in languages]


def fenced(text):
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```$", text)


def check_session(code, namespace):
    """Runs a block of >>> lines, and compares what they print."""
    test = doctest.DocTestParser().get_doctest(code, namespace, "docs", None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
        test, out=report.append, clear_globs=False
    )
    namespace.update(test.globs)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
