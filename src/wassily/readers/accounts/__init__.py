"""Close the accounts of a block, and score how well they close."""
