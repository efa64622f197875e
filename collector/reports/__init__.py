"""The questions that are asked of the lake. Each is a value that knows its SQL."""
