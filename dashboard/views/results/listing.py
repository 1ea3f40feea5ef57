"""The genes on screen. The table, the heat map and the downloads all take them from here."""

import re
from typing import NamedTuple

import pandas as pd
import streamlit as st

from dashboard import state, widgets
from dashboard.messages import bullets
from dashboard.views import table
from fdrcore.analysis import Result

RUNNERS_UP = 20
_ALL = "all_tested"


class Listing(NamedTuple):
    rows: pd.DataFrame  # Of the result's table.
    tag: str  # For file names.

    @property
    def genes(self) -> list[str]:
        """A gene list never holds one that is not selected."""
        return self.rows["feature"].to_numpy()[self.rows["selected"].to_numpy()].tolist()


def listings(result: Result) -> dict[str, Listing]:
    return state.visitor().remember("listings", result, lambda: _listings(result))


def _listings(result: Result) -> dict[str, Listing]:
    every = result.table
    chosen = every[every["selected"]]
    if chosen.empty:
        check = result.selection.self_check
        parts = {"top_ranked": every.head(RUNNERS_UP + (check.proposed if check else 0))}
    else:
        parts = {"selected": chosen}
        if result.analysis.fit.nesting:
            alone = chosen[chosen["programme"] == chosen["feature"]]
            parts |= {"single": alone} if 0 < len(alone) < len(chosen) else {}
        if result.analysis.fit.claim.ways:
            parts |= {"up": chosen[chosen["effect"] > 0], "down": chosen[chosen["effect"] < 0]}
    return {tag: Listing(rows, tag) for tag, rows in (parts | {_ALL: every}).items()}


def _chosen(result: Result, offered: dict[str, Listing]) -> str:
    if (name := state.visitor().view.listing) in offered:
        return str(name)
    has_markers = result.analysis.settings.reference is None and "up" in offered
    has_markers &= result.analysis.design.experiment.finds_markers
    return "up" if has_markers and offered["up"].genes else next(iter(offered))


def on_screen(result: Result) -> Listing:
    offered, search = listings(result), state.visitor().view.search.strip()
    if not search:
        return offered[_chosen(result, offered)]
    names = result.table.filter(["feature", "gene_id", "programme"]).astype(str)
    hits = names.apply(lambda column: column.str.contains(search, case=False, regex=False))
    return Listing(result.table[hits.any(axis=1)], "matching_" + re.sub(r"\W+", "_", search)[:30])


def show(result: Result, listing: Listing) -> None:
    view, offered = state.visitor().view, listings(result)
    ways = map(str.capitalize, result.analysis.fit.claim.ways)
    labels = {
        "selected": "Selected genes",
        "single": "Single genes only",
        **dict(zip(("up", "down"), ways, strict=False)),
        "top_ranked": "Top-ranked, not selected",
        _ALL: "All tested genes",
    }
    if result.advice:
        with st.popover(
            "None is selected. What can I try?", icon=":material/help:", width="stretch"
        ):
            st.markdown(bullets(result.advice))
    with st.container(horizontal=True, wrap=False, gap="xsmall"):
        if not view.search.strip():
            before = view.listing
            widgets.Kept(view).selectbox(
                "Show",
                "listing",
                worded={tag: f"{labels[tag]} ({len(it.rows):,})" for tag, it in offered.items()},
                default=_chosen(result, offered),
                label_visibility="collapsed",
            )
            view.listing = before  # Only the visitor's own pick outlasts a change of q or group.
        widgets.Kept(view).text_input(
            "Search all tested genes",
            "search",
            placeholder="Find a gene",
            label_visibility="collapsed",
            icon=":material/search:",
        )
    rows = table.readable(result, listing.rows)
    if listing.tag in ("selected", "single", "up", "down"):
        rows = rows.drop(columns="selected")
    table.clickable(rows, table.column_config(list(rows.columns), result), "gene_table", "stretch")
    if listing.tag in ("up", "down") and 0 < len(listing.rows) < len(result.names):
        caption = "q holds for the whole list, both ways together."
        if result.analysis.design.programmes is None:  # Otherwise it counts sets, not genes.
            false = min(result.q * len(result.names) / 2, len(listing.rows))
            caption += (
                f" About half of its false genes would be among these {len(listing.rows):,}: "
                f"up to {max(false, 1):,.0f}."
            )
        st.caption(caption)
    elif result.opposed.any():
        st.caption(f"{table.OPPOSED} Alone, this gene changes the other way.")
