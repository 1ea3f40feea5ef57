"""Keeps users' text as text: Streamlit labels render Markdown, and plotly labels some HTML."""

import html
import re

from fdrcore.text import counted

_PUNCTUATION = re.compile(r"([!-/:-@\[-`{-~])")
# Links, emoji and icons are found after escapes are resolved; a word joiner breaks them up.
_FOUND_AFTER_ESCAPING = re.compile(r"(:(?=\S)|@|(?<=www)(?=\.))", re.IGNORECASE)


def plain(value: object) -> str:
    """Markdown that shows `value` as it is."""
    broken = _FOUND_AFTER_ESCAPING.sub("\\1\u2060", str(value))
    return _PUNCTUATION.sub(r"\\\1", broken)


def plot_text(value: object) -> str:
    """A plotly label that shows `value` as it is."""
    return html.escape(str(value), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def duration(seconds: float) -> str:
    if seconds < 90:
        return counted(max(1, round(seconds)), "second")
    if seconds < 90 * 60:
        return counted(round(seconds / 60), "minute")
    return counted(round(seconds / 3600), "hour")
