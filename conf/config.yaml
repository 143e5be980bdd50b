# What a config holds besides the settings. runner/config/settings.py declares those, and docs/settings.md lists them.
users_methods: {}  # filled in from config_dir
users_policies: {}  # likewise
users_correlations: {}  # likewise
scip: {}
