"""Events as stored and read, refused ones, and the tombstones of erased ones."""
