"""The methods of `Workspace`, by job. Each imports its work on use, so that start-up stays quick."""
