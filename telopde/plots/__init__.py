"""Figures. A module that is named after a result's `kind`, like `evolve`, has its `draw`.

drawing      finds that module, and warns of a missed tolerance: start reading here
style        colours, labels, and titles that say what was solved
time_curves  curves with the bands of their errors, and the changes of schedules
length_laws  laws of lengths as densities
by_type      the share and the lengths of each type
"""
