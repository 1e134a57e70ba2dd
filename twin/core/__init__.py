"""What every layer uses: errors, units, limits, random streams, compiling and safe writing."""
