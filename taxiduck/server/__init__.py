"""The HTTP interface: FastAPI routes over `Workspace.live`, run by uvicorn."""
