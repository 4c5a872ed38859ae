"""Fonts for a user's text that Matplotlib's own font lacks, such as Chinese names."""

import contextlib
import re
import warnings

from matplotlib import font_manager as fonts
from matplotlib.artist import Artist
from matplotlib.text import Text

from fbcopt._base.errors import InputWarning


def find(text: str) -> tuple[list[str], set[str]]:
    """The further font families that the text needs, and the characters that no font has."""

    def lacking(file: str, wanted: set[str]) -> set[str]:
        with contextlib.suppress(OSError, RuntimeError):  # The file is gone, or is damaged.
            font = fonts.get_font(file)
            return {char for char in wanted if not font.get_char_index(ord(char))}
        return wanted

    if text.isascii():
        return [], set()
    missing = {char for char in text if not char.isascii()}
    for family in fonts.FontProperties().get_family():
        missing = lacking(fonts.findfont(fonts.FontProperties(family=[family])), missing)
    if not missing:
        return [], missing
    # Matplotlib keeps its list of fonts on disk, so it misses one that was installed later.
    for file in sorted({*fonts.findSystemFonts()} - {e.fname for e in fonts.fontManager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            fonts.fontManager.addfont(file)
    # The font Last Resort has a box for every character.
    entries = (e for e in fonts.fontManager.ttflist if not re.match(r"\.?Last ?Resort", e.name))
    left = {entry: lacking(entry.fname, missing) for entry in entries}
    families = []
    for entry in sorted(left, key=lambda e: (len(left[e]), e.weight != 400, "Sans" not in e.name)):
        if missing - left[entry]:
            families.append(entry.name)
            missing = missing & left[entry]
    return families, missing


def fit(artist: Artist, replaced: bool = False) -> None:
    """Give each text the fonts that it needs, and spell out the characters that no font has.

    ``replaced`` says that the caller has already put something in place of such characters.
    """
    texts = [text for text in artist.findobj(Text) if not text.get_text().isascii()]
    families, missing = find("".join(text.get_text() for text in texts))
    for text in texts if families or missing else ():
        shown = "".join(f"[U+{ord(c):04X}]" if c in missing else c for c in text.get_text())
        own = [family for family in text.get_fontfamily() if family not in families]
        # A line with mathematics in it is set in its first font alone.
        has_formula = re.search(r"(?<!\\)\$", shown) and find(shown)[0]
        text.set(text=shown, fontfamily=families + own if has_formula else own + families)
    if missing or replaced:
        warnings.warn(
            "no installed font has all the characters of your names, so the plot shows a relay by "
            "its place in the input, and other text by code points; install a font that has them, "
            "such as Noto Sans CJK for Chinese",
            InputWarning,
            stacklevel=3,
        )
