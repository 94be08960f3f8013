"""The tables that a fit reads. One table may hold both counts and lengths.

columns   which column plays which role
lineages  the divisions of single lineages, with censoring
courses   counts or mean lengths against time
tables    all the tables of one fit, and the options that they share: start reading here
"""
