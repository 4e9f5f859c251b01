"""Reads users' files, within a size limit and in whatever encoding they were saved."""

import codecs
import json
import re
import zlib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tieline._core.errors import InputError
from tieline._core.limits import MAX_FILE_BYTES
from tieline._core.wording import problems_of

_Model = TypeVar("_Model", bound=BaseModel)
CODE_PAGES = ("cp1252", "gb18030", "cp1251", "cp932", "cp950", "cp949")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, the zero bytes of the first characters tell the wide encodings apart.
_ZEROS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_STRAYS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}
# The first bytes of punctuation and frequent characters: Chinese, Japanese, traditional Chinese.
_COMMON_LEADS = {
    "gb18030": {*range(0xA1, 0xA4), *range(0xB0, 0xD8)},
    "cp932": {*range(0x81, 0x84), *range(0x88, 0x99)},
    "cp950": set(range(0xA1, 0xC7)),
}
# Korean in cp949 is also valid Chinese, so it is told by its frequent syllables, and those of places.
_KOREAN = set(
    "가각간갈감강개객거건검것게격견결경계고곡골곳공과관광괴교구국군궁권귀규균그극근금급기길김나낙남내너네년노논농능"
    "니다단달담당대더덕도독동되두둔드등디라락란람랑래량러레력련령례로록론료룡류륙률르를릉리린림립마만망매메면명모목"
    "무문물미민밀바박반발방배백버번법변별병보복본봉부북분불비사산삼상새색생서석선설성세센소속손송수순술스시식신실심"
    "아악안암압앙애야약양어언업에여역연열영예오옥온와완왕외요용우운울원월위유육윤율은을음읍의이익인일임입자작장재저"
    "적전점접정제조족존종좌주죽준중지직진집차창책처천철청체초촌총최추축출충측치침카코크타탄탑태터토통투트특파판팔편"
    "평포표풍프피하학한함합항해행향허현협형호홍화확환활황회횡효후흥희"
)
# Western text has a few accented letters among plain ones; Cyrillic has whole words.
_ORDINARY_WORDS = {
    "cp1252": r"(?<![^\0-\x7f])(?:[^\0-\x7f\ufffd]|[à-ÿß]{2})(?![^\0-\x7f])",
    "cp1251": r"\b(?:[А-ЯЁ]?[а-яё]{2,}+|[А-ЯЁ]{2,}+)\b",
}


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = b""
            if (size := path.stat().st_size) <= MAX_FILE_BYTES:
                data = file.read(size + 1 if size else MAX_FILE_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return data


def decode(data: bytes, source: object) -> tuple[str, str | None]:
    """The text with Unix line ends, and the code page that was guessed if it was not Unicode."""
    pattern = "".join("x" if byte else "0" for byte in data[:4])
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), _ZEROS.get(pattern))
    guess = None
    try:
        text = data.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise InputError(f"{source}: byte {error.start}: is not valid {wide.upper()} text") from None
        text, guess = _guessed(data.removeprefix(codecs.BOM_UTF8))
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guess


def _guessed(data: bytes) -> tuple[str, str]:
    text = data.decode(errors="surrogateescape")
    beyond_ascii = re.sub(r"[\0-\x7f]+", "", text[:1_000_000])
    if 3 * sum(ord(letter) in _STRAYS for letter in beyond_ascii) < len(beyond_ascii):
        return text.translate(_STRAYS), "UTF-8 mixed with cp1252"  # as when text was pasted in
    code_page = _code_page(data)
    return data.decode(code_page, errors="replace"), code_page


def _code_page(data: bytes) -> str:
    """The code page in which most of the text is ordinary. It can change names, but never numbers."""
    start = max(next(re.finditer(rb"[\x80-\xff]|\Z", data)).start() - 1, 0)
    sample = data[start : start + 1_000_000]

    def ordinary(code_page: str) -> float:
        text = sample.decode(code_page, errors="replace")
        if code_page in _COMMON_LEADS:
            letters = re.findall(r"[^\0-\x7f]", text)[:5000]
            leads = _COMMON_LEADS[code_page]
            count = sum(letter.encode(code_page, errors="replace")[0] in leads for letter in letters)
            in_latin_words = len(re.findall(r"[A-Za-z][^\0-\x7f](?![^\0-\x7f])", text))
            return (count - in_latin_words) / max(len(letters), 1)
        words = "".join(re.findall(_ORDINARY_WORDS[code_page], text))
        return len(re.findall(r"[^\0-\x7f]", words)) / max(len(re.findall(r"[^\0-\x7f]", text)), 1)

    letters = set(re.findall(r"[^\0-\x7f]", sample.decode("cp949", errors="replace")))
    if len(letters & _KOREAN) >= max(2, 0.75 * len(letters)):
        return "cp949"
    return max(CODE_PAGES[:-1], key=ordinary)


def _unzipped(data: bytes, path: Path) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        stream = zlib.decompressobj(wbits=31)
        data = stream.decompress(data, MAX_FILE_BYTES)
    except zlib.error as error:
        raise InputError(f"{path}: is damaged gzip: {error}") from None
    if not stream.eof:
        raise InputError(f"{path}: is gzip that is cut short, or holds more than {MAX_FILE_BYTES >> 20} MiB")
    return data


def read_json(path: Path) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{path}: the key {key!r} is given twice in one object")
            found[key] = value
        return found

    try:
        return json.loads(decode(_unzipped(read_bytes(path), path), path)[0], object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: is not JSON at column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: holds a number with too many digits") from None


def read_model(path: Path, model: type[_Model]) -> _Model:
    try:
        return model.model_validate(read_json(path))
    except ValidationError as error:
        raise InputError(*(f"{path}: {problem}" for problem in problems_of(error))) from None
