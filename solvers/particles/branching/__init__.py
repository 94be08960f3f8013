"""The branching process itself, cell by cell.

Nothing here uses the many-to-one formula or the compiled kernels, so it checks both.

    population  the public `branch`: all the cells of all runs, and their counts
    lineage     single lineages, as an experiment would see them
    births      the first cells, and the two daughters of a division
"""
