"""One step of a sweep, before any compression: a division, and the wait for the next event.

What a division does
    telomeres     the states of one telomere, and the operators S (loses) and U (is spared)
    convolutions  a draw from any law, added to or taken from every length at once

How long a cell waits
    lives         from birth to the next event, on a few samples of the shortest telomere
    fates         the choice of those samples
    clock         the panels and the nodes of time
    waiting       the wait of the paper's cells, a scalar equation in time
    chain         the wait with types or a cycle, a linear system in time
    phases        a gamma cycle as such a system
"""
