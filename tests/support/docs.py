"""The examples in the README and the guides."""

import re
import textwrap

from tests.support.tools import ROOT


def code_blocks(page, language):
    """The page's fenced blocks in one language, in order. There is at least one."""
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(rf"^ *```{re.escape(language)}\n(.*?)^ *```$", text, re.M | re.S)
    assert blocks, f"{page} has no {language} block"
    return [textwrap.dedent(block) for block in blocks]
