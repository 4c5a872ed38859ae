"""What the name of a column or variable says: its hop, its relay and its unit."""

import functools
import re
import unicodedata
from dataclasses import dataclass

_MEANINGS = {
    "db": "db decibel decibels",
    "dbm": "dbm rssi rss rsrp",
    "loss": "loss losses pl attenuation atten",
    "amplitude": "h amplitude amplitudes amp magnitude mag abs coefficient coefficients coeff coef",
    "squared": "squared sq",
    "linear": "linear lin",
    "gain": "g gain gains",
    "power": "power pwr",
    "received": "rx prx received",
    "snr": "snr sinr",
    "watts": "mw watt watts dbw",
    "value": "value values reading readings",
    "": "path channel channels chan ch link in of mean avg average complex",
}
_MEANING = {word: meaning for meaning, words in _MEANINGS.items() for word in words.split()}
_NODES = "s src source r relay d dst dest destination to hop first second"
_KNOWN = re.compile("|".join(sorted([*_MEANING, *_NODES.split()], key=len, reverse=True)))

_INDEX = r"(?: (\d{1,9}|[a-z]))?"
_HOPS = {
    "sr": re.compile(rf"(?:(?:s|src|source)(?: to| 2)? (?:r|relay)|hop 1|first hop){_INDEX}"),
    "rd": re.compile(
        rf"(?:(?:r|relay){_INDEX}(?: to)? (?:d|dst|dest|destination)|hop 2|second hop){_INDEX}"
    ),
    "sd": re.compile(rf"(?:(?:s|src|source)(?: to| 2)? (?:d|dst|dest|destination)|direct){_INDEX}"),
}
DRAW_WORDS = (
    "draw|trial|reali[sz]ation|snapshot|sample|round|run|frame|iter|iteration|epoch|rep|"
    "repetition|experiment|packet|block"
)
_ID = "(?:node|id|nodeid|name|addr|address|mac|no|nr|number|index|idx)?"
_ROLES = {
    "from": re.compile(f"(?:src|source|from|tx|sender|transmitter){_ID}"),
    "to": re.compile(f"(?:dst|dest|destination|to|rx|receiver|target){_ID}"),
    "name": re.compile(f"(?:relay|relais|node|name|label|id)s?{_ID}s?"),
    "draw": re.compile(f"(?:draw|trial|reali[sz]ation|snapshot|sample){_ID}"),
    "unit": re.compile("(?:gain|channel|value|data)?s?units?"),
}
_MARK = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?=real|imag)|(?<=sr|rd|SR|RD)(?=re|im))"
    r"(?i:(?P<re>re|real)|(?P<im>im|imag|imaginary)"
    r"|(?P<i>[ij]|in[ _-]?phase)|(?P<q>q|quad|quadrature)|(?P<r>r))(?![A-Za-z])"
)

Hints = frozenset[str]  # What some words say about a unit, as keys of `_MEANINGS`.


@dataclass(frozen=True)
class Label:
    """``role`` is sr, rd, sd, from, to, name, draw, unit, value or empty."""

    role: str
    relay: str | None
    meanings: Hints


def folded(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def _words(name: str) -> list[str]:
    name = re.sub(r"\^ ?2|²|\*\* ?2|(?<=\|)2|(?i:(?<=abs)2|(?<![a-z])h2(?!\d))", " sq ", name)
    words = []
    for token in re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold()):
        parts = _KNOWN.findall(token)
        if "".join(parts) != token:  # Not known words run together, as hSR and pathloss are.
            parts = [part for part in re.split("(dbm?$|loss(?=db|$))", token) if part]
        words += parts
    return words


def meanings(text: str) -> Hints:
    """What the words of a text say about a unit."""
    return frozenset(_MEANING.get(word, "") for word in _words(text)) - {""}


@functools.lru_cache(maxsize=4096)
def label(name: str) -> Label:
    """Understand a name.

    >>> found = label("Source-Relay 2 [dB]")
    >>> found.role, found.relay, set(found.meanings)
    ('sr', '2', {'db'})
    """
    hints = meanings(name[:200])
    core = " ".join(word for word in _words(name[:200]) if word not in _MEANING)
    for role, pattern in _HOPS.items():
        if match := pattern.fullmatch(core):
            relay = match[match.lastindex] if match.lastindex else None
            return Label(role, relay and (relay.upper().lstrip("0") or "0"), hints)
    for role, pattern in _ROLES.items():
        if pattern.fullmatch(folded(name)):
            return Label(role, None, frozenset())
    return Label("value" if hints and not core else "", None, hints)


def numbered(name: str, stem: str) -> str | None:
    """The number in a name such as ``up3`` or ``up_3_db``, where the stem is ``up``."""
    match = re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name)
    if match and folded(stem) in (folded(match[1]), folded(match[1] + match[3])):
        return str(int(match[2]))
    return None


def marks(name: str) -> dict[str, str]:
    """The words that may mark a part of a complex number, each with the rest of the name.

    >>> marks("h_sr_imag"), marks("hsrQ")
    ({'im': 'h_sr'}, {'q': 'hsr'})
    """
    found = _MARK.finditer(name[:200])
    return {str(m.lastgroup): (name[: m.start()] + name[m.end() :]).strip(" _-.()") for m in found}
