"""What changed, for those who keep a copy. The columns are explained in `store/journal.py`."""

from collector.store.tables.base import number, project_table, text

journal = project_table(
    "journal", number("position", primary=True), number("arrival", primary=True), text("changes")
)
