"""Results as interactive maps, HTML reports, Matplotlib plots, GeoJSON and GPX."""
