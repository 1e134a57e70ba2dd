"""A run on the Earth and on a clock: KML for Google Earth, and GeoJSON for QGIS."""
