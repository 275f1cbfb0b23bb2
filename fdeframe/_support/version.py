"""The release number, read by the build and stored in saved results."""

__version__ = "0.3.0"
