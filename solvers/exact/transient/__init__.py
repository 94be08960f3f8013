"""The equation μ′ = μ·A(t), for the expected cells.

The equation
    propagator   its solution over a span of time, by uniformisation or by Runge–Kutta steps
    runge_kutta  the coefficients of those steps
    population   the active and the non-active cells that it carries

What is read from it
    time_course  counts and laws at given times, for `evolve`
    final_size   the cells that ever turn non-active, for `hayflick`
    floquet      the growth rate under periodic rates
"""
