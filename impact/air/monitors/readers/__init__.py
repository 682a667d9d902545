"""Reading monitor files in EPA's, BenMAP's and tidy layouts."""
