"""What an auditor does with a stored run. None of it needs a server."""
