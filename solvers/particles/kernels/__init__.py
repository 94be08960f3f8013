"""The inner loops, compiled by numba, and the tables that they read in place of the model.

Compiled
    loops       many events, or many divisions, at one call
    spells      the same for particles with an age and a type
    daughters   one division
    draws       draws from a tabulated law
    alias       Walker's alias method
    randomness  random numbers by counter

In Python
    rules       a model's division as tables by length, and cells as rows
    tabulation  the table of one law
    compiler    compiling, and the cache on disk
"""
