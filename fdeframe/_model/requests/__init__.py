"""What a solve is asked for: its settings, its probes and its stop, and what is observed."""
