"""enbase: what an industrial site's energy use should be."""
