"""A problem file: reading it, and running schemes on its instances."""
