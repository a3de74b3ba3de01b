"""The names that a PSS/E network's elements take in a case. Outage records and contingency lists rely on them."""

import re

TWO_TERMINAL, VSC = "dc", "vsc"


def element_name(*parts: object) -> str:
    """Bus numbers and an ID as one word, such as 1001-1064-1."""
    return "-".join(re.sub(r"[\s,;]+", "_", str(part).strip()) for part in parts)


def dc_line_id(kind: str, name: str) -> str:
    """What stands in a DC line's name where an AC branch has its circuit ID."""
    return element_name(f"{kind}_{name.strip()}")


def winding_names(transformer: str) -> list[str]:
    return [f"{transformer}_w{winding}" for winding in (1, 2, 3)]
