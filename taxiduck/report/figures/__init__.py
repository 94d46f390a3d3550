"""The charts of `workspace.plot`, as Plotly figures in the colours of the report."""
