"""HTTP helpers shared by dialects, api and admin."""
