"""Sums over generations, by particles that carry weights.

final_size  whether H is finite, and its value from many runs: start reading here
arrests     one such run
divisions   the law of the divisions along one lineage
weighted    the lineages that both follow
"""
