"""Studies made of many solves. Each names the numbers that it changes as in `model/paths/`.

    sweep          one question over a grid of parameters
      grids          its axes
      points         one solve, as a few plain numbers
      journal        finished points on disk, to resume from
      fingerprints   what must stay the same for that
    calibration    the value of a parameter that meets a target
      search_ranges  where to look
      trials         the solves made so far, each no more precise than it had to be
      roots          the root of a function that is known only within errors
    sensitivities  the derivatives of λ0
    fit/           numbers of the model, estimated from experiments

Shared
    executors      worker processes, or a Dask cluster
"""
