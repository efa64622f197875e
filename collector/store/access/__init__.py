"""Projects, their keys, and the users of the admin."""
