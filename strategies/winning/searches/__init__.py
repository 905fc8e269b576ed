"""Each side's search for a best response on a win model."""
