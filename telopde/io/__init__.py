"""Files in and out. Nothing read is evaluated, and nothing is written in part.

What users bring
    model_files      TOML models, read and written
    tables/          any table, however it was saved
    lengths/         a table of telomere lengths as the starting cell
    replicates       a table of estimates, for `verify`
    experiments/     tables of lineages, counts and mean lengths, for `fit`
    decoding         compression and encodings

What results become
    result_files     `save` and `load`: netCDF, or the main table as CSV
    datasets         a result as an xarray dataset, and back
    generator_files  a generator as .npz
    drawn_cells      cells from ν as CSV
    csv_files        CSV that no spreadsheet will evaluate
    atomic           checked paths, and writes that appear whole
"""
