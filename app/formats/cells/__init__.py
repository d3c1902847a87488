"""What single cells mean: numbers, dates, units, quality codes and headings."""
