"""What every layer needs: types, errors, checks, compiled kernels, threads and files."""
