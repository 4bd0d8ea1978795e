"""What every package needs: checks of arguments, tables, files, compiling and workers.

Import from the modules themselves. This file imports none of them, so that ``skng --help`` does not
wait for NumPy or Numba.
"""
