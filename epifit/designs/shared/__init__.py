"""What the designs share: the checks that every fit gets."""
