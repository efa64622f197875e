"""What a page is about, from the texts that its event carries. The page is never fetched."""
