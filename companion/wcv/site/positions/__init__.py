"""Read the positions that people have: text tables, workbooks, maps and scripts."""
