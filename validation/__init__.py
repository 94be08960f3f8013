"""Checks on the solvers and on other people's estimates, and the paper's theory and figures.

bounds/      proved enclosures of λ0
checks/      `validate`: the solvers against each other and against closed forms
lyapunov/    the paper's theorem and its drift inequality
assumptions  what that theorem asks of a model, which `bounds` reports too
paper/       `reproduce`: the paper's figures and its table
verify/      a verdict on a user's estimate
"""
