"""How fast the schemes are, and how they hold up at the edges of their range."""
