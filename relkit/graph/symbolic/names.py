"""Users' names in LaTeX, where they stay text."""

import re

_LOOK_ALIKES = str.maketrans("\\{}$&#%^~<>_", "⧵｛｝＄＆＃％ˆ˜‹› ")
_GREEK = ("alpha", "beta", "gamma", "lambda", "mu", "nu", "rho", "tau")


def tex_name(name: str) -> str:
    """A user's name in LaTeX. Signs that LaTeX would obey give way to look-alikes."""
    if name in _GREEK:
        return f"{{\\{name}}}"
    if match := re.fullmatch(r"([A-Za-z]?)([0-9]*)", name):
        return f"{match[1]}_{{{match[2]}}}" if match[1] and match[2] else name
    return rf"\text{{{' '.join(name.translate(_LOOK_ALIKES).split())}}}"
