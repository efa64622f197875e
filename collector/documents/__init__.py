"""Events, people and accounts as JSON: the shapes of the API, of exports and of webhooks."""
