"""SQL tables and queries, and the artifact store."""
