"""From a grid of cells to readings: the header, the role of each column, the layout."""
