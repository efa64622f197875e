"""Claims and corrections as stored, and the people that the rules make of them."""
