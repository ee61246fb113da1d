"""Plans and results for people and their programs."""
