"""XML text, made safe for a parser."""

import re

from twin.scenario.problems import Place


def ready_to_parse(text: str, place: Place) -> str:
    """The text less its declaration, whose encoding is out of date now that it is decoded.

    Raises:
        InputError: It declares entities, which can swell a small file or name other files.
    """
    if "<!ENTITY" in text:
        raise place.error("this declares XML entities, which are not read; remove its DOCTYPE")
    return re.sub(r"^(\s*)<\?xml[^>]*>", r"\1", text)
