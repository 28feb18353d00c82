"""A basis, which is everything that a value rests on: its settings, its file, and valuing and comparing on it."""
