"""Opens, decompresses and decodes files, so that no reader meets an encoding or a line ending."""

import bz2
import codecs
import csv
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from pymc_hdpstructure.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

COPY_AGAIN = "Download or copy the file again."
MAX_LINE = 100_000_000  # characters; ten million diploid SNPs in one row take 40 million
ZIP_MAGIC = b"PK\x03\x04"
COMMENTS = ("# ", "##", "#\n", "sep=")  # the last is Excel's

Row = tuple[int, list[str]]

_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": zstd.open,
}
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_DECLARED: ContextVar[str | None] = ContextVar("encoding", default=None)
_OPEN_QUOTE = re.compile(r'(?:^|[\t,;])"(?:[^"]|"")*+\Z')
_LINES_IN_CELL = 20
_THOUSANDS = re.compile(r"\d{1,3}([,.' \xa0\u202f])\d{3}(\1\d{3})*")
_SNIFFED_LINES = 60
_NUMBER_WITH_COMMAS = re.compile(r"(?<!\S)-?\d+(,\d+([eE][-+]?\d+)?|(,\d{3})+)(?!\S)")
_UNDECODED = re.compile("[\udc80-\udcff]")


def fault(path: Path, problem: str, line: int | None = None) -> InputError:
    """The error for `problem`, which says what is wrong and then what to do."""
    return InputError(f"{path}{'' if line is None else f', line {line}'}: {problem}")


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The decompressed bytes of a file. Failures while reading it become `InputError`."""
    try:
        if path.is_dir():
            raise fault(path, "this is a directory. Give the path of a file.")
        if not path.exists():
            raise fault(path, "there is no such file. Check the path.")
        if not path.is_file():
            raise fault(path, "this is a pipe or a device. Save the data to a file first.")
        with path.open("rb") as raw:
            start = raw.read(16)
            # bgzip cut between two blocks is valid gzip; only the closing block shows the loss.
            if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC":
                raw.seek(max(path.stat().st_size - len(_BGZF_END), 0))
                if raw.read() != _BGZF_END:
                    raise EOFError
        opener = next((f for magic, f in _OPENERS.items() if re.match(magic, start)), open)
        with opener(path, "rb") as stream:
            yield stream
    except EOFError:
        raise fault(path, f"the compressed data are truncated. {COPY_AGAIN}") from None
    except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
        if isinstance(error, OSError) and error.errno:
            problem = f"the file cannot be read ({error.strerror}). Check its path and permissions."
            raise fault(path, problem) from None
        raise fault(path, f"the compressed data are damaged. {COPY_AGAIN}") from None


def head(path: Path) -> bytes:
    """The first decompressed bytes of a file."""
    with opened(path) as stream:
        return stream.read(4096)


def encoding(start: bytes) -> str:
    """The encoding of a text that begins with `start`."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > 0.4 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def preview(start: bytes) -> str:
    """The first bytes of a file as text, good enough to recognise a format by."""
    return start.decode(encoding(start), "replace")


@contextmanager
def decoded_as(codec: str | None) -> Iterator[None]:
    """Within this block, text that is not Unicode is read in the user's `codec`."""
    token = _DECLARED.set(codec)
    try:
        yield
    finally:
        _DECLARED.reset(token)


def lines(
    path: Path, ignore: str | tuple[str, ...] = (), *, titled: bool = False
) -> Iterator[tuple[int, str]]:
    """Numbered lines with their newline, except blank ones and those starting with `ignore`.

    If `titled`, line 1 is free text that nothing depends on, and may be in any code page.
    """
    codec = _codec(path)
    with opened(path) as stream, io.TextIOWrapper(stream, codec, "surrogateescape") as text:
        try:
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE + 1), ""), 1):
                if len(line) > MAX_LINE and not line.endswith("\n"):
                    problem = f"the line is over the limit of {MAX_LINE:,} characters."
                    raise fault(path, f"{problem} Check the file, or convert it to BCF.", number)
                line = line.lstrip("\ufeff")  # files joined with cat keep their marks
                if not line.strip(" \t\n,;\x1a\xa0") or line.startswith(ignore):
                    continue
                if "\0" in line:
                    problem = f"there are zero bytes, which no text has. {COPY_AGAIN}"
                    raise fault(path, problem, number)
                if not (line.isascii() or (titled and number == 1)) and _UNDECODED.search(line):
                    raise fault(path, _undecodable(line, codec), number)
                yield number, line
        except UnicodeError:
            raise fault(path, f"the {codec} text is damaged. {COPY_AGAIN}") from None


def records(path: Path, ignore: tuple[str, ...] = ()) -> Iterator[tuple[int, str]]:
    """Like `lines`, but a line break inside a quoted cell is only a space."""
    stream = lines(path, ignore)
    while row := next(stream, None):
        (number, text), ahead = row, []
        if text.count('"') % 2 and _OPEN_QUOTE.search(text):
            for following in islice(stream, _LINES_IN_CELL):
                ahead.append(following)
                if following[1].count('"') % 2:
                    text = "".join([text, *(part for _, part in ahead)]).replace("\n", " ")
                    break
            else:  # a stray quote
                stream = chain(ahead, stream)
        yield number, text


def as_float(field: str) -> float:
    """The value of a field, which may have a decimal comma, or NaN."""
    try:
        return float(field.replace(",", "."))
    except ValueError:
        return float("nan")


def without_thousands(words: list[str]) -> list[str]:
    """A column of positions. 1,500 alone may be a decimal, but not beside 2,500,000."""
    if not any((match := _THOUSANDS.fullmatch(word)) and match[2] for word in words):
        return words
    return [re.sub(r"\D", "", word) if _THOUSANDS.fullmatch(word) else word for word in words]


def _codec(path: Path) -> str:
    """Unicode wins over the declared encoding, which may be meant for another of the inputs."""
    detected, declared = encoding(head(path)), _DECLARED.get()
    if declared is None or detected != "utf-8-sig":
        return detected
    try:
        with opened(path) as stream, io.TextIOWrapper(stream, detected) as text:
            while text.read(1 << 20):
                pass
    except UnicodeError:
        return declared
    return detected


def _undecodable(line: str, codec: str) -> str:
    if codec != "utf-8-sig":
        return f"this is not {codec} text. Give the file's own --encoding, or save it as UTF-8."
    word = next(word for word in re.split(r"[\s,;]", line) if _UNDECODED.search(word))
    western = word[:40].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    problem = "this is not UTF-8 text, and code pages cannot be told apart."
    others = "Otherwise name another, such as cp1250, cp1251, mac_roman, shift_jis or gbk, or save"
    return f"{problem} If {western!r} is spelled right, give --encoding cp1252. {others} as UTF-8."


def separators(texts: Iterable[str]) -> list[str | None]:
    """What may separate the fields of these lines, the likeliest first. None is white space.

    One serves a whole file, so that names and decimal commas may hold any of the others.
    """
    first = [
        re.sub(r'"[^"]*"', "x", text[:10_000]).rstrip(" \t\n,;")
        for text in islice(texts, _SNIFFED_LINES)
        if not re.match(r"\[\w+\][\s,;]*$", text)  # Illumina's sections
    ]

    def separates(mark: str, text: str) -> bool:
        if mark == "\t" or " " not in text:
            return mark in text
        text = _NUMBER_WITH_COMMAS.sub("0", text)
        return 2 * text.count(mark) >= max(len(re.findall(rf"[^ {mark}] +(?![ {mark}])", text)), 1)

    marks = [mark for mark in "\t;," if 2 * sum(mark in text for text in first) >= len(first)]
    likely = [mark for mark in marks if 2 * sum(separates(mark, t) for t in first) > len(first)]
    return list(dict.fromkeys([*likely, None, *marks]))


def separator_of(path: Path) -> str | None:
    return separators(text for _, text in records(path, ignore=COMMENTS))[0]


def rows(path: Path, spaced: bool = False) -> Iterator[Row]:
    """Numbered rows of fields, without comment lines or empty fields at either end.

    If `spaced`, a field may hold spaces in a line that has tabs between all columns.
    """
    separator = separator_of(path)
    for number, line in lines(path, ignore=COMMENTS):
        if spaced and len(tabbed := split(line.strip(), "\t")) > 2 and all(tabbed):
            yield number, tabbed
        elif fields := loose_fields(line, separator):
            yield number, fields


def loose_fields(line: str, separator: str | None) -> list[str]:
    """For formats whose own programs split at any white space, and whose writers mix it."""
    line = line.strip().rstrip(",;")
    # Some put tabs between the labels and spaces between the alleles.
    mixed = separator == "\t" and (line.count("\t") < 2 or " " in line.rpartition("\t")[2])
    if separator is None or mixed or separator not in line:
        return split(line, None)
    return split(line.strip(separator), separator)


def split(line: str, separator: str | None) -> list[str]:
    """The trimmed and unquoted fields of a line. None separates at any run of white space."""
    if separator is None:
        if '"' not in line:
            return line.split()
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]
    fields = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):  # an unclosed quote; the reader then finds the row ragged
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [field.strip() for field in fields]
