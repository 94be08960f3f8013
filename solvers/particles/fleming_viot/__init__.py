"""N particles that jump in continuous time. One that stops is replaced by a copy of another.

The count of replacements gives the expected number of active cells, the *mass*. Its slope in
logarithms tends to λ0, and the particles' law to ν.

One run
    process       the particles, and what is recorded of them
    channels      the generator as rates of jumping and of killing
    ageing        weighted particles in their place, for cycle times and types
    tilted_cycle  the cycles that those draw
    type_tables   their rates and divisions
    inactive      the non-active cells that they leave behind
    histograms    their lengths at one time

Many runs
    runs          planning and making them: start reading here
    timing        how long they will take
    time_course   counts and lengths over time
    burn_in       the window of time in which they are taken for stationary
    stationarity  a test of that
    growth_rate   λ0 from their slopes, without its bias in 1/N
    by_type       each type's share and lengths
    limit_law     ν and the non-active share, joined with λ0 into a result
"""
