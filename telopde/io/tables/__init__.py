"""Users' tables, whatever they hold and however they were saved.

table       named columns of text, and their numbers: start reading here
rows        a text file as rows of cells
workbooks   likewise, an .xlsx file
in_memory   likewise, a list, an array or a DataFrame
headers     which row names the columns, and where the data start
numbers     decimal marks, missing values and failed formulas
statistics  the rows that sum up the data and are none of it
samples     choosing rows with `--where`, and noticing that several samples are pooled
"""
