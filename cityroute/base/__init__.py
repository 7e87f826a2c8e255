"""What every layer needs: errors, atomic files, caches, coordinates, times, compiled kernels."""
