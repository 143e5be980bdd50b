# Instances on disk: a file, a folder or a glob, or a list of them.
kind: files
