"""What a look at the data shows: their sizes, jumps, peaks and corners."""
