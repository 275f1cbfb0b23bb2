"""From a problem and its settings to a Solution."""
