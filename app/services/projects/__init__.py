"""Projects: frozen baselines, savings and reports."""
