"""Reports that were saved by name."""

from collector.store.tables.base import key, project_table, text

saved_reports = project_table(
    "saved_reports", key("name", primary=True), key("id"), text("kind"), text("query")
)
