"""Pure rules on where visits come from."""
