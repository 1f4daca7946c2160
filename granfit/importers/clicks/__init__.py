"""Points that were clicked on a picture of a figure, and the file that keeps them."""
