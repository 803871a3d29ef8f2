"""The stages of a run, free of any orchestration. `order` lists them."""
