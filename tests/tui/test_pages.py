"""What must hold for every registered page, and for one that is added."""

import pytest
from textual.geometry import Region

from tests.driver import running
from varterm.tui.pages.base import Page, Slot
from varterm.tui.pages.registry import PAGES
from varterm.tui.panes.base import Destination, Pane
from varterm.tui.state.app_state import AppState
from varterm.views.lines import line
from varterm.workspace.folder import open_workspace
from varterm.workspace.preferences import config_folder

# Users' keys.toml files hold these names, in lower case.
RELEASED_PANE_NAMES = {
    *("Portfolio", "Models", "VaR / ES", "Backtest", "Inbox", "Evidence", "Firm"),
    *("Tests", "League", "Regulatory", "p-values", "Robustness", "Rolling year"),
    *("Classifier", "ROC", "t-SNE map", "p-value CDF", "p-values by label"),
    *("Scenarios", "Shifts", "Peak loss", "Regimes", "Design backtest"),
    *("Contributions", "P&L distribution", "Fit", "Exposures"),
}


class AppendedPane(Pane):
    name = "Appended"
    about = "A pane for this test."

    def lines(self, width, height):
        return [line("The appended pane.")]


class AppendedPage(Page):
    name = "Appended"
    key = "0"

    def create_panes(self, state, navigator):
        return [AppendedPane(state, navigator) for _ in range(7)]  # More than the Desk has.

    def slots(self, area):
        rows = (Region(area.x, area.y + 3 * row, area.width, 3) for row in range(7))
        return list(map(Slot, rows, self.panes))


@pytest.fixture
def appended_page():
    PAGES.append(AppendedPage)
    yield
    PAGES.remove(AppendedPage)


@pytest.fixture
def pages(empty):
    state = AppState(open_workspace(empty), offline=True, post=lambda action: None)
    pages = [page_class(state, navigator=None) for page_class in PAGES]
    assert all(page.panes for page in pages)
    return pages


async def test_an_appended_page_opens_on_the_key_that_its_tab_shows(empty, appended_page):
    async with running(empty) as app:
        tabs = app.row("1 Desk").split()
        await app.press(tabs[tabs.index("Appended") - 1])
        assert app.screen.count("The appended pane.") == 7
        await app.press("?")
        assert "0 Go to Appended" in app.words


async def test_an_appended_page_leaves_its_key_to_a_user_who_had_it(empty, appended_page):
    (config_folder() / "keys.toml").write_text('[portfolio]\na = "0"\n')
    async with running(empty) as app:
        await app.press("0")
        assert "Add a position" in app.screen
        await app.press("escape", ":", *"appended", "enter")
        assert "The appended pane." in app.screen


def test_each_page_has_its_own_key_or_a_parent_with_one():
    keys = [page.key for page in PAGES if page.key]
    assert len(keys) == len(set(keys))
    for page in PAGES:
        assert (page.key is None) != (page.parent is None), page.name
        assert (page.parent or page).key, page.name


def test_each_destination_is_on_one_page(pages):
    served = [destination for page in pages for destination in page.destinations()]
    assert len(served) == len(Destination) and set(served) == set(Destination)


@pytest.mark.parametrize("size", [(60, 13), (80, 21), (120, 27), (160, 42), (200, 57)])
def test_each_pane_has_one_slot_and_the_slots_tile_the_page(pages, size):
    body = Region(0, 1, *size)
    for page in pages:
        slots = page.slots(body)
        placed = [pane for slot in slots for pane in slot.panes]
        assert sorted(placed, key=page.panes.index) == page.panes, page.name
        assert sum(slot.area.area for slot in slots) == body.area, page.name
        assert Region.from_union([slot.area for slot in slots]) == body, page.name


def test_released_pane_names_and_page_keys_stay(pages):
    assert {pane.name for page in pages for pane in page.panes} >= RELEASED_PANE_NAMES
    names = {page.key: page.name for page in pages}
    released = ["Desk", "Backtest", "Inbox", "Classifier", "Stress", "Firm"]
    assert [names[key] for key in "123456"] == released
