"""The leading eigenvalue of A and its two eigenvectors, enclosed by Collatz–Wielandt ratios.

growth_rate     λ0, ν and η on one lattice: start reading here
renewal         the same with types or cycle times, from one birth to the next
limit_law       what both read from their eigenvectors
tilt            an exponential change of scale, which takes out the drift of the lengths
scaled_problem  A after that change, and the first guess at its eigenvectors
perron          the iteration that solves any such problem, reducible or not
"""
