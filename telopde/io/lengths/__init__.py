"""From a table of telomere lengths to the starting cell.

initial  the public `read_initial`, which accounts for every row: start reading here
layouts  which column holds the lengths, in a known tool's file or a plain table
weights  whether another column counts them
units    cells as base pairs, and the readings that are too absurd to pass
arms     one law for each chromosome arm
"""
