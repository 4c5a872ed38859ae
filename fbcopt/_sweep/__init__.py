"""Mean throughput over random channels.

`study` checks the arguments and cuts the work into blocks (`blocks`): a scheme (`schemes`) on
some draws (`sources`) at one grid point. Threads or Dask run them (`workers`), their `moments`
are merged in a fixed order, and `store` keeps the running totals.
"""

from fbcopt._sweep.study import sweep

__all__ = ["sweep"]
