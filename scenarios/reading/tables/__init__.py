"""From a file or a DataFrame to named columns of text and numbers."""
