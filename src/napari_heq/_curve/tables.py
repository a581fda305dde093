"""A curve's points as CSV, read back in the forms that spreadsheets give it."""

import csv
import io
import json
import re
from pathlib import Path

_COLUMNS = ("input", "output")
_LARGEST_FILE = 1 << 26
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"  # such as 12,345 with the comma for {0}


def as_csv(points: list[list[float]]) -> bytes:
    """The file for these (input, output) pairs. Reading it gives the same numbers."""
    text = io.StringIO()
    csv.writer(text).writerows([_COLUMNS, *points])
    return text.getvalue().encode()


def read_csv(path: Path) -> tuple[list[float], list[float]]:
    """The inputs and the outputs in the file."""
    if path.suffix.lower() == ".lut":
        raise ValueError("A .lut file does not say which values it spans. Give the .csv.")
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise ValueError("It is far too large. Choose a file that Curve.save wrote.")
    delimiter, cells = _cells(content.decode(json.detect_encoding(content), "replace"))
    mark = _decimal_mark([text for _, *texts in cells for text in texts], delimiter)
    return (
        [_number(text, mark, line, "input") for line, text, _ in cells],
        [_number(text, mark, line, "output") for line, _, text in cells],
    )


def _cells(text: str) -> tuple[str, list[tuple[int, str, str]]]:
    """The delimiter; and below the heading, each row's line number, input and output."""
    for delimiter in ",;\t|":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        try:
            table = [(rows.line_num, [cell.strip() for cell in row]) for row in rows]
        except csv.Error:
            continue
        for start, (_, heading) in enumerate(table):
            # A unit may follow the name, as in "Input (HU)".
            names = [re.sub(r"\s*[(\[].*", "", cell).lower() for cell in heading]
            if all(names.count(name) == 1 for name in _COLUMNS):
                return delimiter, _below(table[start + 1 :], heading, names)
    raise ValueError(
        "It has no row with the headings input and output, each once. Put those above the two "
        "columns, and save it as CSV."
    )


def _below(
    rows: list[tuple[int, list[str]]], heading: list[str], names: list[str]
) -> list[tuple[int, str, str]]:
    cells = []
    for line, row in rows:
        if any(row[len(heading) :]):
            raise ValueError(
                f"Line {line} has more cells than the heading. If its numbers have decimal "
                "commas, save it with semicolons between the cells."
            )
        x, y = ((row + [""] * len(names))[names.index(name)] for name in _COLUMNS)
        if (x or y) and row != heading:
            cells.append((line, x, y))
    return cells


def _decimal_mark(texts: list[str], delimiter: str) -> str:
    """The mark that the numbers show to be the decimal one, or "" if 1.234 leaves doubt."""
    for mark in ".,":
        last = (re.search(rf"[{mark}]\d+(?![\d.,])", text) and text for text in texts)
        if any(not re.fullmatch(_GROUPED.format(f"[{mark}]"), text) for text in last if text):
            return mark
    return "." if delimiter == "," else ""


def _number(cell: str, mark: str, line: int, column: str) -> float:
    text = cell.replace("\N{MINUS SIGN}", "-")
    text, scale = (
        (text[:-1].strip(), 100) if text.endswith("%") and column == "output" else (text, 1)
    )
    whole, point, fraction = text.partition(mark) if mark else (text, "", "")
    separator = {".": "[,' \xa0\u202f]", ",": "[.' \xa0\u202f]", "": "[' \xa0\u202f]"}[mark]
    if re.fullmatch(_GROUPED.format(separator), whole):
        whole = re.sub(separator, "", whole)
    if not mark and re.fullmatch(_GROUPED.format("[.,]"), text):
        if column == "input":
            raise ValueError(
                f"On line {line}, {cell!r} may have decimals or thousands. Save the numbers "
                "without a thousands separator, and with one more decimal."
            )
        whole, point, fraction = text.replace(",", ".").partition(".")  # an output is at most 1
    if re.fullmatch(r"[+-]?\d*", whole) and re.fullmatch(r"\d*([eE][+-]?\d+)?", fraction):
        text = f"{whole}{'.' * len(point)}{fraction}"
    elif not re.fullmatch(r"[+-]?\d+[eE][+-]?\d+", text):
        text = ""
    try:
        return float(text) / scale
    except ValueError:
        raise ValueError(
            f"On line {line}, the {column} is {repr(cell) if cell else 'empty'}. Give a number "
            "such as 0.25, or remove the row."
        ) from None
