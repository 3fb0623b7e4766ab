"""Methods for the distribution of households. Each is one forward step."""
