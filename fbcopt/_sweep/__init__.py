"""Mean throughput over random channels.

`study` turns the arguments into a `plan`, and cuts the work into `blocks`. A block is one of the
`schemes`, on some draws from the `sources`, at one grid point. Threads or Dask run the blocks
(`workers`), and their `moments` are merged in a fixed order into the `totals`, from which `table`
makes the result. `store` keeps the totals in a folder, in the format of `state`. It recognises a
user's code by its `identity` and by `probes` of its answers.
"""

from fbcopt._sweep.study import sweep

__all__ = ["sweep"]
