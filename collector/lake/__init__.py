"""The lake: a Parquet copy of each project, and the SQL that reads it."""
