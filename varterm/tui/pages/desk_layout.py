"""Where the Desk's panes go. The app draws their frames from this while it imports the rest."""

from textual.geometry import Region

_WIDTH_FOR_EVERY_PANE = 120


def desk_layout(area: Region) -> dict[tuple[str, ...], Region]:
    """Return each part of the area, by the names of the panes that take turns in it."""
    top, bottom = area.split_horizontal(max(area.height * 2 // 5, min(9, area.height // 2)))
    if area.width < _WIDTH_FOR_EVERY_PANE:
        left, right = top.split_vertical(area.width * 47 // 100)
        return {("Portfolio", "Models"): left, ("VaR / ES",): right, ("Backtest", "Inbox"): bottom}
    portfolio, rest = top.split_vertical(area.width * 42 // 100)
    models, risk = rest.split_vertical(area.width * 20 // 100)
    chart, inbox = bottom.split_vertical(area.width * 58 // 100)
    return {
        ("Portfolio",): portfolio,
        ("Models",): models,
        ("VaR / ES",): risk,
        ("Backtest",): chart,
        ("Inbox",): inbox,
    }
