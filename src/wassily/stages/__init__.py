"""The stages of a run, free of any orchestration. `pipeline` lists them."""
