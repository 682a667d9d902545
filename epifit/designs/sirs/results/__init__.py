"""What is made from the draws."""
