"""What every layer uses: errors, array types, atomic files, the stored container, the maxima."""
