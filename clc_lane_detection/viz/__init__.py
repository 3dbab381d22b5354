"""Pictures, markers and the HTML report."""
