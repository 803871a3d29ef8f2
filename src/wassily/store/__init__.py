"""The run folder, its manifest and the ledger."""
