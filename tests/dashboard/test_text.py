import html
import re

from hypothesis import given, settings
from hypothesis import strategies as st

from dashboard.text import duration, plain, plot_text


@settings(derandomize=True)
@given(st.text(st.characters(max_codepoint=0x2000)))
def test_plain_escapes_all_punctuation_and_keeps_the_text(text):
    escaped = plain(text)
    assert re.sub(r"\\(.)", r"\1", escaped).replace("\u2060", "") == text
    assert not re.search(r"[][!*_`<>$:#~|]", re.sub(r"\\.", "", escaped))


@settings(derandomize=True)
@given(st.text("<>&%{}$b/ ;#amp"))
def test_plot_text_has_no_markup_and_reads_back(text):
    assert not re.search(r"[<>$]|%\{", plot_text(text))
    assert html.unescape(plot_text(text)) == text


def test_durations_use_the_nearest_unit():
    assert [duration(s) for s in (0.2, 45, 600, 7200)] == [
        "1 second",
        "45 seconds",
        "10 minutes",
        "2 hours",
    ]
