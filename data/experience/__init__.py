"""Deaths and exposure: finding, pairing, checking and weighting them, and their shocks."""
