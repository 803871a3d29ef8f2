"""The dynamic Leontief model with distributed activities (ten Raa 1986). `plan` solves it."""
