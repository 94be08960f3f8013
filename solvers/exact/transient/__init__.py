"""The equation μ′ = μ·A(t), for the expected cells.

The equation
    propagator   its solution over a span of time, by uniformisation or by Runge–Kutta steps
    runge_kutta  the coefficients of those steps
    population   the active and the non-active cells that it carries

What is read from it
    time_course  counts and laws at given times, for `evolve`
    series       sums over all the generations, with an enclosure of their tail
    final_size   the cells that remain, for `hayflick`
    lineage      the divisions along one lineage
    floquet      the growth rate under periodic rates
"""
