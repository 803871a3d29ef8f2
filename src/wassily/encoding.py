"""Work out how a text file is encoded. Every text file that wassily reads comes through here."""

import codecs
import re

from wassily.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "cp949", "cp950", "gb18030"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
"""The control characters that no text needs. The end-of-file mark and escape are not among them."""
_MAX_CONTROLS = 0.03
"""The share of bytes that may be stray control characters. In random bytes, 10% are."""
_MIN_ASCII = 0.4
"""The least share of ASCII in a table, whose digits and separators are ASCII in any language."""
_PHRASE_WITH_HIGH_BYTE = re.compile(rb'[^\x00-\x1f,;"\x80-\xff]{0,40}[\x80-\xff][^\x00-\x1f,;"]*')
# What other code pages look like when they are read as Western European.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\s]{4}|[A-Za-z][³¹¼½¾¿£¥][a-z]|[ƒˆ˜‚‹¤¦¨¬¯¸]")
_HALF_WIDTH_OR_PRIVATE = re.compile("[\uff61-\uff9f\ue000-\uf8ff]")
_TWO_KANA_OR_KANJI = re.compile("[\u3040-\u30ff\u4e00-\u9fff]{2}")
_SHIFT_JIS_PAIR = re.compile(rb"[\x81-\x9f][\x80-\xfc]|[\x81-\x90][\x40-\x7e]")


def is_unicode(encoding: str) -> bool:
    """Say whether the encoding can be told from the bytes, as a code page cannot."""
    return encoding.startswith("utf")


def detect_encoding(sample: bytes, name: str, stated: str | None = None) -> str:
    """Return the codec for a file, given its first bytes and any later lines that are not ASCII.

    A byte-order mark outranks the stated encoding. A legacy code page is a guess, which the
    caller must put on record.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if sample.startswith(mark):
            return encoding
    if stated is not None:
        return _codec_name(stated)
    head = sample[:4096]
    unmarked = _unmarked_utf16(head)
    if unmarked is not None:
        return unmarked
    if b"\0" in head or len(_CONTROL.findall(head.decode("latin-1"))) > _MAX_CONTROLS * len(head):
        raise InputError(
            f"{name} is not a table: it is neither text nor a spreadsheet nor Parquet. "
            "Save the table as CSV or xlsx."
        )
    if _try_decoding(sample, "utf-8") is not None:
        return "utf-8"
    phrases = dict.fromkeys(_PHRASE_WITH_HIGH_BYTE.findall(sample))
    return _guess_code_page(b"\n".join(phrases), name)


def decode(data: bytes, name: str) -> str:
    """Return the text of a small file."""
    encoding = detect_encoding(data, name)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeError as error:
        raise InputError(f"{name} is not valid {encoding} text. Save it as UTF-8.") from error


def _codec_name(stated: str) -> str:
    """Return Python's name for a stated encoding. Raise InputError if it has none."""
    try:
        "a".encode(stated)  # refuses a codec that is not for text, such as base64
        return codecs.lookup(stated).name
    except (LookupError, ValueError) as error:
        raise InputError(
            f'encoding = "{stated}" is not a known encoding. Use a name such as "utf-8", '
            '"cp1252" or "shift_jis".'
        ) from error


def _try_decoding(data: bytes, encoding: str) -> str | None:
    """Return the text, or None if the bytes are not valid. The last character may be cut off."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return None


def _unmarked_utf16(head: bytes) -> str | None:
    """Return the codec if the bytes are UTF-16 text with no byte-order mark.

    One byte of each ASCII character is then zero. Binary numbers have many zero bytes too, but they
    decode to control characters, or to little ASCII.
    """
    for encoding in ("utf-16-le", "utf-16-be"):
        text = _try_decoding(head, encoding)
        if not text or _CONTROL.search(text):
            continue
        if sum(map(str.isascii, text)) > _MIN_ASCII * len(text):
            return encoding
    return None


def _is_japanese(phrases: bytes) -> bool:
    """Say whether the bytes read as Japanese words in Shift JIS."""
    text = _try_decoding(phrases, "cp932")
    if text is None or _HALF_WIDTH_OR_PRIVATE.search(text):
        return False
    return bool(_TWO_KANA_OR_KANJI.search(text) and _SHIFT_JIS_PAIR.search(phrases))


def _guess_code_page(phrases: bytes, name: str) -> str:
    """Return the likeliest legacy code page, given the phrases of a file that are not ASCII."""
    # Statistical detectors do badly on a few short labels, so the two commonest cases are
    # recognised directly.
    if _is_japanese(phrases):
        return "cp932"
    western = _try_decoding(phrases, "cp1252")
    if western is not None and not _NOT_WESTERN.search(western):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(phrases[:100_000], cp_isolation=["cp1252", *_CODE_PAGES]).best()
    if best is not None:
        return best.encoding
    if western is not None:
        return "cp1252"
    raise InputError(
        f"{name} is not text in any encoding that could be recognised. Save it as UTF-8, or "
        'name its encoding, as in encoding = "cp1250".'
    )
