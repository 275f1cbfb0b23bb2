"""Whether a combination of schemes lets errors grow."""
