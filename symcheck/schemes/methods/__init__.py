"""Methods: steps for any SDE, in any dimension. A method and an SDE make a scheme."""
