"""The examples of docs/guides/minimize.md."""

import pytest

from tests.support.docs import code_blocks


def test_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, results = {}, []
    for block in code_blocks("docs/guides/minimize.md", "python"):
        exec(block, names)
        results.append(names["result"])
    first, stopped = results
    assert first.x == pytest.approx([1.5] * 4, abs=0.1)
    assert stopped.fun < 0.01 and stopped.nfev < 1000
