"""BenMAP's file formats."""
