"""Write a publication as files. A writer sees the publication, and nothing of the run."""
