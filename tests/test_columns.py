from varterm.columns import Column, Columns, Kind


def test_a_nested_heading_comes_last_only_if_it_does_for_every_row():
    columns = Columns(
        Column("Old", "old"),
        Column("Nested", "nested", Kind.NESTED, comes_last=lambda row: row),
        Column("New", "new", comes_last=True),
    )
    assert columns.last_headings([["a", "b"], ["b"]]) == {"nested.b", "new"}
    assert columns.last_headings([]) == {"new"}
