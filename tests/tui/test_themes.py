"""The bundled themes are legible, by the contrast ratio of WCAG 2."""

import tomllib

import pytest

from varterm.files import bundled


def luminance(colour):
    channels = [value / 255 for value in bytes.fromhex(colour[1:])]
    red, green, blue = (
        c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels
    )
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def contrast(first, second):
    darker, lighter = sorted(map(luminance, (first, second)))
    return (lighter + 0.05) / (darker + 0.05)


@pytest.mark.parametrize("path", sorted(bundled("themes").glob("*.toml")), ids=lambda p: p.stem)
def test_every_colour_of_text_can_be_read_on_every_ground(path):
    assert contrast("#000000", "#ffffff") == pytest.approx(21)
    theme = tomllib.loads(path.read_text())
    too_faint = {
        (text, ground): round(ratio, 2)
        for text in ("foreground", "muted", "accent", "good", "warn", "bad")
        for ground in ("background", "panel", "selection")
        if (ratio := contrast(theme[text], theme[ground])) < 4.5
    }
    assert not too_faint
