"""Makes glossary.md from the terms that the report explains."""

from pathlib import Path

from twin.report.glossary import GLOSSARY

PAGE = Path(__file__).with_name("glossary.md")

_OPENING = """# Glossary

Every run's report explains the same terms. `python -m docs` writes this page."""


def page() -> str:
    blocks = [_OPENING]
    for topic, terms in GLOSSARY.items():
        entries = (f"- **{term}.** {meaning}" for term, meaning in terms.items())
        blocks += [f"## {topic}", "\n".join(entries)]
    return "\n\n".join(blocks) + "\n"
