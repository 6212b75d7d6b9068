"""Deciding when to strike, and how hard."""
