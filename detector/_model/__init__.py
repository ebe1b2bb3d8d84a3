"""What is modelled: chains, and the banks that they make up."""
