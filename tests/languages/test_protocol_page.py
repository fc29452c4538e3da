"""docs/reference/protocol.md is true."""

import json
import re
import subprocess

import pytest

from deserver.common import maxima as _limits
from deserver.server import maxima
from tests.languages.builds import aimed_at
from tests.support.docs import code_blocks
from tests.support.server import environment
from tests.support.tools import ROOT, require

PAGE = "docs/reference/protocol.md"
VARYING = {"x", "value", "lease", "sessionUid"}


def documents_in(text):
    while text := text.lstrip():
        document, end = json.JSONDecoder().raw_decode(text)
        yield document
        text = text[end:]


def without_what_varies(document):
    if isinstance(document, list):
        return [without_what_varies(each) for each in document]
    if isinstance(document, dict):
        return {
            key: None if key in VARYING else without_what_varies(each)
            for key, each in document.items()
        }
    return document


def test_the_curl_session_prints_what_the_page_shows(server, python):
    require("curl", "jq")
    script = aimed_at(server, "".join(code_blocks(PAGE, "sh")))
    printed = subprocess.check_output(["sh", "-ec", script], env=environment(no_proxy="*"))
    shown = [json.loads(block) for block in code_blocks(PAGE, "json")]
    assert without_what_varies([*documents_in(printed.decode())]) == without_what_varies(shown)
    for result in python.session("first-try").history()[2:]:
        assert result.value == pytest.approx((result.x[0] - 1) ** 2 + abs(result.x[1] - 3))


@pytest.mark.parametrize(
    ("row", "limit"),
    [
        ("Results, ids", maxima.MAX_BATCH),
        ("Items in a page", maxima.MAX_PAGE_SIZE),
        ("Candidates out", maxima.MAX_PENDING),
        ("Candidates out", maxima.MAX_PENDING_CELLS),
        ("Variables", _limits.MAX_VARIABLES),
        ("Constraints", _limits.MAX_CONSTRAINTS),
        ("Labels", _limits.MAX_LABELS),
        ("A session's name", maxima.MAX_SESSION_NAME_LENGTH),
        ("`worker`", _limits.MAX_NAME_LENGTH),
        ("A name, a label", _limits.MAX_NAME_LENGTH),
        ("One map of metadata", _limits.MAX_METADATA_LENGTH),
        ("A failure's text", _limits.MAX_FAILURE_LENGTH),
    ],
)
def test_the_limits_are_the_servers(row, limit):
    pages = [(ROOT / page).read_text(encoding="utf-8") for page in (PAGE, "docs/guides/python.md")]
    tables = [re.split("## (?:Limits|Maxima)", page)[1] for page in pages]
    lines = [line for table in tables for line in table.splitlines()]
    [line] = [each for each in lines if each.startswith(f"| {row}")]
    assert f"{limit:,}" in [word.strip(",;") for word in line.split()]
