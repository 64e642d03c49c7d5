"""From one step to time T: the theorems that carry a local order over, and the ways in which it fails to."""
