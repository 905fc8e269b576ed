"""Two parties that stuff against each other, and the commission's choice between them."""
