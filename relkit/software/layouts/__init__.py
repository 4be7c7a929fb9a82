"""Reading a table of failures, in any of the layouts that people and other tools use."""
