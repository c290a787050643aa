import pytest

from forward.support.tables import decode_leniently, decode_text, parse_number, read_rows


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1,5", 1.5),
        ("\u22122.5e-1", -0.25),
        (" +3 ", 3),
        ("－１．５", -1.5),
        ("nan", None),
        ("1,234.5", None),
    ],
)
def test_parse_number(cell, number):
    assert parse_number(cell) == number


@pytest.mark.parametrize(
    "text",
    [
        'name,x\nLA,"1,5"\nRA,2\n',
        "name;x;\r\n\r\n LA ;1,5;\r\nRA;2;\r\n;;\r\n",
        "sep=|\nname|x\nLA|1,5\nRA|2",
        "name  x\n LA 1,5\n RA   2\n",
    ],
)
def test_read_rows(tmp_path, text):
    (tmp_path / "table").write_text(text, newline="")
    assert read_rows(tmp_path / "table", "table") == [["name", "x"], ["LA", "1,5"], ["RA", "2"]]


NUMBERS = "-0.125;17;3e-2\r\n" * 400
TEXTS = {
    "a short row": "id;axis (°)\nÉ;É",
    "one sign above numbers": f"I (µV);II;V1\n{NUMBERS}",
    "one sign below them": f"{NUMBERS * 40}Größe;±1;€\n",
    "numbers alone": NUMBERS,
    "a stale declaration": '<?xml version="1.0" encoding="UTF-8"?><a>Döe</a>',
}


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_comes_back_from_any_usual_encoding(text, encoding):
    assert decode_leniently(TEXTS[text].encode(encoding)) == TEXTS[text]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_fields_may_be_padded_with_nul(encoding):
    text = "".join(field.ljust(31, "\0") for field in ("Döe", "\nRate = 977", "\nUnit = µV"))
    assert decode_leniently(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le"])
def test_a_files_start_may_end_inside_a_character(encoding):
    text = NUMBERS.replace("-", "\u2212")
    assert decode_text(f"{text}\u2212".encode(encoding)[:-1]).startswith(text)


@pytest.mark.parametrize("content", [bytes(range(256)), b"ab" + bytes(99) + b"c"])
def test_binary_is_no_text(content):
    assert decode_text(content) is None
