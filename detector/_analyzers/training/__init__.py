"""What is measured on simulations of the bank, once, and then cached."""
