"""What charts are drawn with. It is here, below `plots`, so that a fit can draw itself."""
