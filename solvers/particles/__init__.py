"""Monte Carlo answers at 1 bp, which share only the model with the deterministic solvers.

By the many-to-one formula, a sum over the population is a weighted mean over one line of descent,
which divides at the rate 2b and goes on as one daughter. A *run* follows many such lines, the
*particles*. Runs are independent, and their spread gives each error as a 95% interval.

    tasks          `simulate`, and the four questions by particles: start reading here
    jobs           a checked request, and its default sizes
    costs          its time and memory
    parallel       runs on threads or on an executor
    lives          a cell's life from its birth, with its cycle and its switches
    waiting        the time and the cause of its next event
    progress       when it reaches the end of its cycle
    type_changes   its next type
    strata         resampling that keeps rare types
    statistics     means over runs, with their intervals

By method
    fleming_viot/  `growth`, `evolve` and `simulate`: particles in time, replaced when they stop
    lineages/      `hayflick` and `lineage`: weighted particles, one generation after another
    branching/     `branch`: whole populations, without the many-to-one formula
    kernels/       the compiled division and loops that the first two run on
"""
