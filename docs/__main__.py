"""`python -m docs` rewrites the pages that are made from the source."""

from docs import api_page, columns_page, glossary_page
from twin.scenario import manual

for maker in (api_page, columns_page, glossary_page, manual):
    maker.PAGE.write_text(maker.page(), encoding="utf-8")
