"""The constants that give a scheme an order."""
