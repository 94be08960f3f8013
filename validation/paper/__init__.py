"""The numerical figures and the table of the paper, computed deterministically.

A *job* is one solve, and an *exhibit* is a figure or a table with its data. A *part* lists jobs
and makes exhibits of their answers. The jobs of all parts share one pool of workers.

Running
    reproduction  choose the parts, solve their jobs, write the folder: start reading here
    jobs          jobs, exhibits and parts

The parts
    population    counts over time, without telomerase
    curves        H and λ0 against one parameter
    laws          the laws of the lengths, over time and in the limit
    table         Table 1

Output
    print_style   sizes, labels and formats of the figures
    page          the one HTML page
"""

from telopde.validation.paper.reproduction import reproduce

__all__ = ["reproduce"]
