"""The one reader of tables: from the bytes of a file to the plain data of a model.

`reader.parse_table` takes these steps:

1. `delimited` or `workbooks` reads the file into a `Grid` of cells (`grid`).
2. `regions` finds the table in the grid, and `headers` reads its titles and their units.
3. `captions` adds the units and multipliers that stand around the table.
4. The result is a `Table` (`cells`), which reads its cells as names, numbers and dates.

Then `columns` tells which column is which, and `layouts` turns the rows into elements, arcs,
components or failures. For a table that no model file names, `standalone` decides what it holds.
`steps` joins the elements of a table into a process. `settings` is what the user may say where a
table leaves doubt.

`editing` is the table of the workbench. `model_rows` and `fields` write a model's values as its
text, and `previews` shows the start of a file whose columns are in doubt.
"""
