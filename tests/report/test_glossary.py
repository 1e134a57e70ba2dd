import html
import re

from tests.checkout import ROOT


def test_the_report_explains_the_same_terms_as_the_manual(eventful):
    page = (eventful.folder / "report.html").read_text(encoding="utf-8")
    section = html.unescape(page.partition('<details id="glossary">')[2].partition("</details>")[0])
    manual = (ROOT / "docs" / "glossary.md").read_text(encoding="utf-8")
    entries = re.findall(r"^- \*\*(.+)\.\*\* (.+)", manual, re.MULTILINE)
    assert entries
    assert re.findall("<dt>(.+)</dt><dd>(.+)</dd>", section) == entries
