import pytest

from asrhybrid.keywords.queries import read_queries


@pytest.mark.parametrize(
    ("name", "content", "lines"),
    [
        ("plain.txt", "wasi\n\nmishki yaku\n", [1, 3]),
        ("bare.csv", "wasi,house\nmishki yaku,name\n", [1, 2]),
        ("headed.csv", "Gloss;Word\r\nhouse;wasi\r\nsweet water;mishki yaku\r\n", [2, 3]),
        ("titled.csv", "Field list,\nword,gloss\nwasi,house\n,unknown\nmishki yaku,juice\n", [3, 5]),
        ("excel.csv", "sep=;\nid;lexeme\n1;wasi\n2;mishki yaku\n", [3, 4]),
        ("narrow.csv", "words\nwasi\nmishki yaku\n", [2, 3]),
        ("tabs.txt", "english\tquery\nhouse\twasi\njuice\tmishki yaku\n", [2, 3]),
    ],
)
def test_only_a_tables_words_are_searched_for(tmp_path, name, content, lines):
    (file := tmp_path / name).write_bytes(content.encode())
    found = {query: place.line for query, place in read_queries(file).items()}
    assert found == dict(zip(["wasi", "mishki yaku"], lines, strict=True))


def test_a_plain_list_has_no_heading(tmp_path):
    (file := tmp_path / "english.txt").write_text("name\nplace\n")
    assert list(read_queries(file)) == ["name", "place"]
