"""Users' tables, whatever they hold and however they were saved.

`table.Table` is the way in. It gives named columns of text, and turns them into numbers.

- `rows`, `workbooks`, `frames`: a text file, an .xlsx file or an object in memory as rows of text.
- `headers`: which row names the columns, and where the data start.
- `numbers`: decimal marks, missing values and failed formulas.
- `statistics`: the rows that sum up the data and are none of it.
- `samples`: choosing rows with `--where`, and noticing that several samples are pooled.
"""
