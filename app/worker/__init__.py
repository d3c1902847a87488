"""The worker process: DBOS workflows and schedules."""
