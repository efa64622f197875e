"""A month of made-up traffic, sent through the same routes as real traffic."""
