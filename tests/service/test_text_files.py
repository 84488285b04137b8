import pytest

from service.text_files import read_table, read_text
from streaming.errors import InputError

TEXT = 'name = "Zoë"\nunit = "µV"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, line_end):
    (path := tmp_path / "a.toml").write_text(TEXT, encoding, newline=line_end)
    assert read_text(path) == TEXT


def test_a_legacy_code_page_is_refused_where_letters_matter(tmp_path):
    (path := tmp_path / "a.toml").write_text("# beds\n" + TEXT, "cp1252")
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_text(path, unicode_only=True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "can't read"), (b"\x00\x01\x02", "not a text"), (b"a" * 2000, "limit")],
)
def test_a_missing_binary_or_huge_file_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", max_bytes=1024)


@pytest.mark.parametrize(
    "text",
    [
        '\nid, age\n,\np1,"61,5"\n',
        "\nid;age\n;\np1;61,5\n",
        "\nid\tage\n\np1\t61,5",
        'sep=;\n"id";"age"\n\np1; 61,5 \n',
    ],
)
def test_any_separator_gives_the_same_cells_with_their_lines(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    assert read_table(path) == [(2, ["id", "age"]), (4, ["p1", "61,5"])]
