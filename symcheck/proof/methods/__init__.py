"""The orders of a method for every SDE of a class, from its expansion in coloured rooted trees."""
