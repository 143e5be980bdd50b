# Instances on disk: a file, a folder or a glob, or a list of them.
kind: files
path: null
format: auto
reading: null  # for tables: YAML that says which sheet and which column is which
