"""Exit statuses, and text for any terminal: signs are spelt out where its encoding lacks them."""

import codecs
import io
import sys
import unicodedata

REFUSED, DEFECT, INTERRUPTED, PIPE_CLOSED = 2, 70, 130, 141
_SPELLINGS = {
    "±": "+/-", "−": "-", "–": "-", "—": "-", "·": "*", "×": "x", "≤": "<=", "≥": ">=",
    "≈": "~", "∞": "inf", "‖": "||", "ℓ": "l", "→": "->", "…": "...", "λ": "lambda", "≠": "!=",
}  # fmt: skip
_CONTROLS = {code: "?" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}


def _spell(character: str) -> str:
    name = unicodedata.name(character, "")
    if character not in _SPELLINGS and name.startswith("GREEK"):
        return name.split()[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(character, plain or "?")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spell, error.object[error.start : error.end])), error.end


codecs.register_error("telopde.spell", _spell_out)


def tolerate_any_encoding() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="telopde.spell")


def printable(text: str) -> str:
    """The text as standard output will show it. A file's text cannot steer the terminal."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.translate(_CONTROLS).encode(encoding, "telopde.spell").decode(encoding)


def complain(message: str) -> None:
    """Write one line to standard error."""
    if sys.stderr:
        print(message.translate(_CONTROLS), file=sys.stderr, flush=True)
