from pathlib import Path

from firmgrid.io.case.column_docs import with_current_tables
from firmgrid.model.schema import TABLES

PAGE = Path(__file__).parents[2] / "docs" / "case-format.md"


def test_the_page_shows_the_current_schema():
    page = PAGE.read_text(encoding="utf-8")
    assert page == with_current_tables(page), "run: python -m firmgrid.io.case.column_docs docs/case-format.md"
    assert all(f"<!-- columns of {table.name} -->" in page for table in TABLES)
