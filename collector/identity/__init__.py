"""Pure rules: claims in, people out."""
