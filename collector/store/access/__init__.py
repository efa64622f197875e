"""Projects, their keys, and who may open the admin."""
