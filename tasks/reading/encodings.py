"""Bytes into text. A code page is taken only if the words it gives could belong to one language."""

import codecs
import re
from itertools import islice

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
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if marked:
            message = f"line {line} is not {marked.removesuffix('-sig').upper()} text, as the file's start is"
            raise refuse(message, "Save the file again as UTF-8.", file) from None
        text = _code_page(data, file, line, encoding, [] if notes is None else notes, settable)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked_utf16(data: bytes) -> str | None:
    even = data[:200:2].count(0)
    odd = data[1:200:2].count(0)
    if max(even, odd) * 4 > len(data[:200]) and min(even, odd) * 8 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes, file: str, line: int, encoding: str | None, notes: list[str], settable: bool) -> str:
    if encoding:
        if (text := _decoded(data, encoding)) is None:
            raise refuse(f"is neither UTF-8 nor {encoding} text", "Correct input.encoding, or save it as UTF-8.", file)
        return text
    fields = (match[0] for match in re.finditer(rb"[^\n\r,;\t\"]+", data))
    samples = list(dict.fromkeys(islice((field for field in fields if not field.isascii()), 2000)))
    readings = {page: text for page in (*_LATIN, *_WORDS, *_OTHERS) if (text := _decoded(b"\n".join(samples), page))}
    likely = [page for page, text in readings.items() if _is_language(text, page)]
    agreed = "cp1252" in likely or len({readings[page] for page in likely}) == 1
    if likely and likely[0] not in ("cp1252", "cp932") and _is_double_byte(b"\n".join(samples)):
        agreed = False
        likely = [*likely, *(page for page in ("gbk", "cp949") if page in readings)]
    examples = {page: text.partition("\n")[0][:30] for page, text in readings.items()}
    if agreed and (text := _decoded(data, likely[0])) is not None:
        example = examples[likely[0]]
        notes.append(f"{file}: read as {likely[0]}, which gives '{example}'; if that is wrong, set input.encoding.")
        return text
    wordlike = [page for page, text in examples.items() if re.fullmatch(r"[\w .-]+", text)]
    choices = ", ".join(f"{page} gives {examples[page]!r}" for page in likely or wordlike)
    setting = f", or set input.encoding{f' ({choices})' if choices else ''}"
    remedy = f"Save it as UTF-8{setting if settable else ''}."
    raise refuse(f"line {line} is not UTF-8 text, and its code page is unclear", remedy, file)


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
        letters = {letter for word in words for letter in word.lower() if not letter.isascii()}
        # Other scripts read as words of nothing but accented letters.
        odd = any(re.search(r"[^A-Za-z]{4}|^[^A-Za-z]{3}$|[a-z][À-Þ]|Ã[^A-Z]", word) for word in words)
        return not odd and any(letters <= set(alphabet) for alphabet in _LATIN[page])
    if page == "cp932" and not re.search(r"[\u3041-\u30ff]", text):
        return False
    cased = page == "cp932" or all(word.islower() or word.istitle() or word.isupper() for word in words)
    return page in _WORDS and cased and all(re.fullmatch(_WORDS[page], word.lower()) for word in words)
