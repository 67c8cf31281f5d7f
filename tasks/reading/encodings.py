"""Bytes into text. A code page is taken only if the words it gives could belong to one language."""

import codecs
import re
from itertools import filterfalse, islice

from greenlane.schemas.problems import refuse

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# For each code page, the letters beyond ASCII that one file may mix.
_LATIN = {
    "cp1252": ("àáâãäåæçèéêëíîïñòóôõöøùúûüÿßœ", "áéíóúýþæöð", "äöõüšžå"),
    "cp1250": ("ąćęłńóśźżäöüß", "áäčďéěíĺľňóôŕřšťúůýžöüß", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıi̇öşüâ",),
    "cp1257": ("āčēģīķļņšūž", "ąčęėįšųūž"),
}
_WORDS = {
    "cp1251": r"(?=.*[аеёиоуыэюяієї]|.{,3}$)[а-яёієїґў]+",
    "cp1253": r"[α-ρσ-ω]*[άέήίόύώ][α-ρσ-ωϊϋ]*ς?",
    "cp932": r"[a-z\u3041-\u30ff\u4e00-\u9fff]+",
}
_OTHERS = ("gbk", "cp949", "cp950", "cp1255", "cp1256", "cp874")
_SIGNS = "€£¥°µ²³×·§©®™«»–—‘’“”„…•№\xa0"


def decode(
    data: bytes, file: str, encoding: str | None = None, notes: list[str] | None = None, *, settable: bool = True
) -> str:
    """The text, with newlines for line ends. `encoding` is for data that is not Unicode; a guess goes in `notes`.

    `settable` says whether `input.encoding` reaches this file, and so whether an error may advise it.
    """
    marked = _marked_encoding(data) or _unmarked_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if marked:
            message = f"line {line} is not {marked.removesuffix('-sig').upper()} text, as the file's start is"
            raise refuse(message, "Save the file again as UTF-8.", file) from None
        text = _code_page(data, file, line, encoding, [] if notes is None else notes, settable)
    if "\r" in text:
        for line_end in ("\r\r\n", "\r\n", "\r"):
            text = text.replace(line_end, "\n")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of Latin text is zero."""
    start = data[:200]
    even_zeros = start[::2].count(0)
    odd_zeros = start[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more * 4 > len(start) and fewer * 8 < more:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


def _code_page(data: bytes, file: str, line: int, encoding: str | None, notes: list[str], settable: bool) -> str:
    """The text in the stated code page, or in the one that its words show. `line` is the first that is not UTF-8."""
    if encoding:
        if (text := _decoded(data, encoding)) is None:
            raise refuse(f"is neither UTF-8 nor {encoding} text", "Correct input.encoding, or save it as UTF-8.", file)
        return text
    sample = _fields_beyond_ascii(data)
    readings = {}
    for page in (*_LATIN, *_WORDS, *_OTHERS):
        if text := _decoded(sample, page):
            readings[page] = text
    likely = [page for page, text in readings.items() if _is_language(text, page)]
    is_clear = "cp1252" in likely or len({readings[page] for page in likely}) == 1
    if likely and likely[0] not in ("cp1252", "cp932") and _is_double_byte(sample):
        is_clear = False
        likely += [page for page in ("gbk", "cp949") if page in readings]
    examples = {page: text.partition("\n")[0][:30] for page, text in readings.items()}
    if is_clear and (text := _decoded(data, likely[0])) is not None:
        page = likely[0]
        notes.append(f"{file}: read as {page}, which gives '{examples[page]}'; if that is wrong, set input.encoding.")
        return text
    remedy = _remedy(likely, examples) if settable else "Save it as UTF-8."
    raise refuse(f"line {line} is not UTF-8 text, and its code page is unclear", remedy, file)


def _fields_beyond_ascii(data: bytes) -> bytes:
    """The first cells that are not ASCII, each once and on a line of its own."""
    fields = (match[0] for match in re.finditer(rb"[^\n\r,;\t\"]+", data))
    first = islice(filterfalse(bytes.isascii, fields), 2000)
    return b"\n".join(dict.fromkeys(first))


def _remedy(likely: list[str], examples: dict[str, str]) -> str:
    wordlike = [page for page, text in examples.items() if re.fullmatch(r"[\w .-]+", text)]
    choices = ", ".join(f"{page} gives {examples[page]!r}" for page in likely or wordlike)
    hint = f" ({choices})" if choices else ""
    return f"Save it as UTF-8, or set input.encoding{hint}."


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        text = data.decode(encoding)
        text.encode()  # some codecs give lone surrogates, which are not text
    except ValueError:
        return None
    return text


def _is_double_byte(data: bytes) -> bool:
    """Whether it could be everyday Chinese or Korean, in which each character is two bytes from these ranges."""
    return bool(re.fullmatch(rb"(?:[\x00-\x7f]|[\xb0-\xd7][\xa1-\xfe])*", data))


def _is_language(text: str, page: str) -> bool:
    # A sign that touches a letter is a letter of another code page: Łódź reads as £ódŸ.
    if re.search(r"[£¥³][^\W\d_²³]|[^\W\d_m][£¥³]", text):
        return False
    text = re.sub(f"[{_SIGNS}]", " ", text)
    words = [word for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", text) if not word.isascii()]
    if page in _LATIN:
        return _is_latin(words, _LATIN[page])
    if page not in _WORDS:
        return False
    if page == "cp932":
        is_plausible = re.search(r"[\u3041-\u30ff]", text) is not None  # Japanese has kana
    else:
        is_plausible = all(word.islower() or word.istitle() or word.isupper() for word in words)
    return is_plausible and all(re.fullmatch(_WORDS[page], word.lower()) for word in words)


def _is_latin(words: list[str], alphabets: tuple[str, ...]) -> bool:
    # Other scripts read as words of nothing but accented letters.
    if any(re.search(r"[^A-Za-z]{4}|^[^A-Za-z]{3}$|[a-z][À-Þ]|Ã[^A-Z]", word) for word in words):
        return False
    letters = set(filterfalse(str.isascii, "".join(words).lower()))
    return any(letters <= set(alphabet) for alphabet in alphabets)
