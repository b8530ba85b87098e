"""What the commands, Python and notebooks all call."""
