"""The base classes, the registry, and the data that a problem is made of."""
