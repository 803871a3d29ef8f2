"""The stages that check, balance and solve one table."""
