"""From bytes to text.

Unicode shows itself by its mark or by being valid. Anything else is in a code page, which no file
states. Windows-1251 makes whole words of the bytes above 127, while Windows-1252 puts them among
Latin letters, and that tells the two apart. Other code pages can pass for either, so unless the
words settle it, the reading comes with a warning.
"""

import codecs
import re
import unicodedata

from relkit.core.errors import ModelError, warn
from relkit.files.paths import PathLike, read_bytes, resolve

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(
    rb"""(?:(?:^|(?<=\r))encoding: *|"encoding": *|\A<\?xml[^>]{1,60}encoding=)["']?([\w-]+)""",
    re.MULTILINE,
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1b\ud800-\udfff]")
_ASCII_CONTROLS = _CONTROL.findall(bytes(range(128)).decode())
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e\xad]")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_SAMPLE_BYTES = 1_000_000
_CYRILLIC = "А-яЁёЄєІіЇїҐґ"
_WESTERN = re.compile(  # letters where Western languages put them; elsewhere they may be č, ń or ă
    r"[áéíóúâîôäëöüçßå€£§°±µ²×·«»–—‘’“”„…™©\xa0]|\b[àè]\b|\B[àèìòù]\b|\Bè(?=[b-z]{1,3}e|s\b)"
    r"|ê(?=[clmnt])|û(?=[lrt])|œ(?=[iu])|ï(?=[a-z])|ñ(?=[aeiouá-ú])|[ãõ](?=[oe])|\Bº(?!\w)"
    r"|\B[æø](?=[bdfgj-nprstv])",
    re.IGNORECASE,
)
_COMMON_WORD = re.compile(  # of tables and models; no other code page spells one by chance
    r"\b(час\b|дата|назва|тип\b|піб\b|прізвище|ім.я|студент|варіант|інтервал|відмов|ймовірн|імовірн"
    r"|помилк|компонент|елемент|надійн|інтенсивн|кількість|вартість|звідки|контроль|робота)",
    re.IGNORECASE,
)
_CURE = "save the file as UTF-8, or name its code page, as in encoding: windows-1250"


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Read the text of a file, decoded as `load` decodes it.

    Parameters
    ----------
    path
        The file, or "example:NAME".
    encoding
        The code page, such as "windows-1250". It serves only a file that is not in Unicode. By
        default it is told from the content, with a warning if there is doubt.

    Returns
    -------
    str
        The text, with one kind of line end and of space, and one spelling of each accented letter.
    """
    file = resolve(path)
    return decode(read_bytes(file), str(file), encoding)


def decode(
    content: bytes, name: str, encoding: str | None = None, *, controls: bool = False
) -> str:
    """Tidy text. `encoding` serves only a file that is not in Unicode.

    With `controls`, stray control characters stay, as in a table whose notes may hold anything.
    """
    if encoding is not None:
        check_encoding(encoding)
    if unicode := _unicode_form(content):
        text = _decoded(content, unicode, name)
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text = _decoded(content, encoding or _code_page(content, name), name)
    text = tidy(text.rstrip("\x1a"))  # DOS ends a file with Ctrl-Z
    _refuse_binary(text, name)
    if not controls:
        refuse_controls(text, name)
    return text


def with_visible_controls(text: str) -> str:
    """Each control character as its picture, such as ␛."""
    if len(text) > 1000 and text.isascii() and not any(x in text for x in _ASCII_CONTROLS):
        return text  # in a long text, many searches for one character are quicker than a pattern
    return _CONTROL.sub(lambda found: chr(0x2400 + min(ord(found[0]), 0x26)), text)


def tidy(text: str) -> str:
    """Text with one kind of line end and of space, and one spelling of each accented letter."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
    # Beyond U+FFFF nothing is changed, since no escape there suits both YAML and JSON.
    return re.sub("[\x00-\uffff]+", lambda run: unicodedata.normalize("NFC", run[0]), text)


def check_encoding(encoding: str) -> None:
    try:
        b"\0\0\0\0".decode(encoding)
    except (LookupError, ValueError):
        raise ModelError(
            f"unknown encoding {encoding!r}; write one like utf-8, windows-1251 or windows-1252"
        ) from None


def _refuse_binary(text: str, name: str) -> None:
    start = text[:1000].replace("\x1b[", "")  # the colours of a terminal
    if len(_CONTROL.findall(start)) > max(len(start) / 25, 1) or text.startswith("%PDF"):
        forms = "YAML, JSON, CSV, xlsx, xls, ods and Open-PSA XML"
        raise ModelError(f"this is not a text file; relkit reads {forms}", place=name)


def refuse_controls(text: str, name: str) -> None:
    if found := _CONTROL.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ModelError(f"remove the control character {found[0]!r}", place=f"{name}, line {line}")


def _unicode_form(content: bytes) -> str | None:
    for mark, form in _MARKS.items():
        if content.startswith(mark):
            return form
    even, odd = content[0:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > max(10 * min(even, odd), len(content[:4000]) / 40):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(content: bytes, encoding: str, name: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)].decode("latin-1")
        line = tidy(before.replace("\0", "")).count("\n") + 1
        raise ModelError(
            f"this is not valid {encoding}; {_CURE}", place=f"{name}, line {line}"
        ) from None


def _code_page(content: bytes, name: str) -> str:
    if declared := _DECLARED.search(content):
        try:
            check_encoding(declared[1].decode())
        except ModelError as error:
            raise ModelError(error.problem, place=name) from None
        return declared[1].decode()
    _refuse_binary(content.rstrip(b"\x1a").decode("latin-1"), name)
    leniently = content.decode(errors="replace")
    beyond_ascii = len(leniently) - len(leniently.encode("ascii", errors="ignore"))
    if 2 * leniently.count("\ufffd") < beyond_ascii:
        return "utf-8"  # with a few damaged bytes, which the caller will point to
    start = max(len(content) - len(content.lstrip(bytes(range(128)))) - 100, 0)
    runs = re.findall(rb"[A-Za-z\x80-\xff]+", content[start : start + _SAMPLE_BYTES])
    words = b" ".join(word for word in dict.fromkeys(runs) if not word.isascii())
    page, sure = _judge(words)
    if not sure:
        sample = " ".join(words.decode(page, errors="replace").split()[:4])[:60]
        _decoded(content, page, name)
        warn(f"{name} is not in Unicode and was read as {page}. If {sample!r} is wrong, {_CURE}")
    return page


def _judge(words: bytes) -> tuple[str, bool]:
    """The likelier code page of these words, and whether they leave no doubt."""
    cyrillic = words.decode("cp1251", errors="replace")
    western = words.decode("cp1252", errors="replace")
    # Ukrainians often type a Latin i, and engineers put x or p before a word.
    among_latin = len(
        re.findall(f"[A-Za-z]{{2}}[{_CYRILLIC}]|[{_CYRILLIC}][A-Za-z]{{2}}", cyrillic)
    )
    together = len(re.findall(f"[{_CYRILLIC}](?=[{_CYRILLIC}]{{2}})", cyrillic))
    lone = len(re.findall(f"(?<![^ ])[{_CYRILLIC}№]+(?![^ ])", cyrillic))
    if together + lone / 2 > among_latin:
        return "windows-1251", _reads_as_cyrillic(cyrillic)
    unusual = re.search("[^ -~]", _WESTERN.sub("", western))
    return "windows-1252", not unusual and (among_latin > 0 or not lone)


def _reads_as_cyrillic(text: str) -> bool:
    """Whether letters occur as in Ukrainian or Russian, and not as in misread Greek or KOI8."""
    # Mac Cyrillic shares the small letters, but its і is ґ here, and its capitals are signs.
    foreign = re.search(f"[^ -~{_CYRILLIC}№«»’“”„–—…°±§·\xa0]|[Ґґ](?![аеіоуря])|[а-я][ҐЯ]", text)
    if foreign or (re.search("[Ґґ]", text) and "і" not in text):
        return False
    if _COMMON_WORD.search(text):
        return True
    letters = re.sub(f"[^{_CYRILLIC}]", "", text)
    if len(letters) < 8 or re.search("[а-я]{2}[А-Я]", text):
        return False
    vowels, common, small = (
        len(re.findall(signs, letters)) / len(letters)
        for signs in ("(?i)[аеєиіїоуюяыэё]", "(?i)[оаніивтерс]", "[а-яєії]")
    )
    return 0.27 < vowels < 0.6 and common > 0.45 and small > 0.5
